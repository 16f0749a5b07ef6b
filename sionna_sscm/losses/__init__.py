"""The extra losses: weather, foliage, walls, people and screens."""
