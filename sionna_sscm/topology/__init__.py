"""Where the BSs and UTs stand: the record, advice on it, its plot, and random tracks."""
