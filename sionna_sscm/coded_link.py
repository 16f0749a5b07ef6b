"""A coded MIMO-OFDM link of Sionna's blocks over the fast path."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sionna.phy import mapping, mimo, ofdm
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.utils import ebnodb2no

from . import _checks
from . import backend as xp
from .backend import Tensor
from .channels.ofdm import OFDMChannel
from .model import NYUSSCM

_BITS_PER_SYMBOL = 4
_CODE_RATE = 0.5
_MOST_STREAMS = 2
_SUBCARRIERS = 48
_SPACING = 120e3


class Point(NamedTuple):
    """The errors counted at one Eb/N0."""

    ebno_db: float
    ber: float
    bler: float
    block_errors: int
    blocks: int


class CodedLink:
    """LDPC, 16-QAM, pilots, LS estimation and LMMSE equalisation over a normalised channel.

    Where the transmitter has more antennas than streams, each stream feeds a group in phase.
    """

    def __init__(self, model: NYUSSCM) -> None:
        _, _, num_rx_ant, _, num_tx_ant = model.synthesizer.pair_shape([1, 1, 1])
        self.num_streams = min(num_rx_ant, num_tx_ant, _MOST_STREAMS)
        self._grid = ofdm.ResourceGrid(
            num_ofdm_symbols=14,
            fft_size=_SUBCARRIERS,
            subcarrier_spacing=_SPACING,
            num_streams_per_tx=self.num_streams,
            pilot_pattern="kronecker",
            pilot_ofdm_symbol_indices=[2, 11],
        )
        self._like = model.synthesizer.like
        stream = np.arange(num_tx_ant) * self.num_streams // num_tx_ant
        self._stream_of_antenna = xp.asindex(stream, self._like)
        share = np.bincount(stream)[stream, None, None] ** -0.5
        self._amplitudes = xp.ascomplex(xp.asarray(share, self._like))

        coded_bits = int(self._grid.num_data_symbols) * _BITS_PER_SYMBOL
        self.block_bits = int(coded_bits * _CODE_RATE)
        self._source = mapping.BinarySource()
        self._encoder = LDPC5GEncoder(self.block_bits, coded_bits)
        self._mapper = mapping.Mapper("qam", _BITS_PER_SYMBOL)
        self._grid_mapper = ofdm.ResourceGridMapper(self._grid)
        self._channel = OFDMChannel(model, self._grid, normalize_channel=True)
        self._estimator = ofdm.LSChannelEstimator(self._grid, interpolation_type="lin")
        streams = mimo.StreamManagement(np.ones([1, 1], int), self.num_streams)
        self._equalizer = ofdm.LMMSEEqualizer(self._grid, streams)
        self._demapper = mapping.Demapper("app", "qam", _BITS_PER_SYMBOL)
        self._decoder = LDPC5GDecoder(self._encoder, num_iter=12)
        self._bit_errors = xp.as_graph(self._count_bit_errors)

    def check_size(self, batch_size: int) -> None:
        """Refuse a batch that is too large, before a graph is traced for it."""
        self._channel.generate.checked_shape(batch_size)

    def describe(self) -> str:
        return (
            f"{self.num_streams} stream(s) of 16-QAM, rate-1/2 LDPC blocks of {self.block_bits} "
            f"bits, {_SUBCARRIERS} subcarriers at {_SPACING / 1e3:g} kHz, LS + LMMSE, "
            "channel normalised"
        )

    def measure(
        self, ebno_db: float, batch_size: int, num_batches: int, on_batch: Callable[[], None]
    ) -> Point:
        no = xp.asarray(ebnodb2no(ebno_db, _BITS_PER_SYMBOL, _CODE_RATE, self._grid), self._like)
        batches = []
        for _ in range(num_batches):
            batches.append(_checks.to_numpy(self._bit_errors(batch_size, no)))
            on_batch()
        errors = np.concatenate(batches).astype(float)
        failed = int(np.count_nonzero(errors))
        ber = float(errors.mean()) / self.block_bits
        return Point(ebno_db, ber, failed / errors.size, failed, errors.size)

    def _count_bit_errors(self, batch_size: int, no: Any) -> Tensor:
        """`[batch, 1, streams]`: one count for each block."""
        bits = self._source([batch_size, 1, self.num_streams, self.block_bits])
        x = self._grid_mapper(self._mapper(self._encoder(bits)))
        y = self._channel(xp.take(x, self._stream_of_antenna, 2) * self._amplitudes, no)
        h, error_variance = self._estimator(y, no)
        symbols, symbol_noise = self._equalizer(y, h, error_variance, no)
        decoded = self._decoder(self._demapper(symbols, symbol_noise))
        return xp.sum(xp.abs(bits - decoded), -1)
