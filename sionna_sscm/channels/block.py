"""What our two channel blocks share."""

from typing import Any

from sionna.phy import Block
from sionna.phy.channel import AWGN

from .. import _arguments, _checks
from .. import backend as xp
from ..backend import Tensor
from ..rays import Rays, require_usable
from .contract import asked
from .fixed_settings import FixedSettings
from .generator import sharing_warning
from .responses import checked_start
from .route import Route, rays_for

# Noise is out of place if it is this far over the strongest signal received, and yet, unlike
# thermal noise, not far under the signal sent.
_DROWNED = 1e3
_THERMAL = 1e-8
_PATH_LOSS = 1e-4  # a gain under this is not that of a normalised channel


class ChannelBlock(FixedSettings, Block):
    """To be listed before one of Sionna's channel blocks, whose fields it has too."""

    _SIGNAL_RANK: int

    def _join(self, generator: Any, applier: Block, return_channel: Any) -> None:
        self._generate_channel = generator
        self._apply_channel = applier
        self._own_generator = type(generator)
        self._own_applier = type(applier)
        self._return_channel = _checks.switch("return_channel", return_channel)
        self._awgn = AWGN(**_arguments.placement(self.precision, getattr(self, "device", None)))
        self._warnings = _checks.OnceEach()
        xp.accept_older_states(
            self,
            added=("_cir_sampler.", "_rg."),
            dropped=("_apply_taps.", "_apply_channel._g"),  # a table that only Sionna's block needs
            renamed=("_generate.", "_generate_channel."),
        )

    def __call__(self, *args: Any, rays: Any = None, start_time: Any = 0.0, **kwargs: Any) -> Any:
        return super().__call__(*args, **kwargs, **self._own_keywords(rays, start_time))

    @xp.entry_point
    def _own_keywords(self, rays: Any, start_time: Any) -> dict[str, Any]:
        """Sionna's block casts them, which would hide the rays' faults and round a late time."""
        keywords = {}
        if rays is not None:
            require_usable(rays, xp.runs_python())
            keywords["rays"] = rays
        if checked_start(start_time) is not None:
            like = xp.scalar(self.precision, getattr(self, "device", None))
            exact = xp.asdouble(start_time, like)
            coarse = xp.asarray(exact, like)
            keywords["start_time"] = (coarse, xp.asarray(exact - xp.asdouble(coarse, like), like))
        return keywords

    def _straight_route(self) -> Route | None:
        """None unless the signal may go straight to the rays, as nothing on the way is replaced."""
        generates = type(self._generate_channel).__call__ is self._own_generator.__call__
        if not generates or type(self._apply_channel) is not self._own_applier:
            return None
        route = self._generate_channel.route()
        return route if route.through is None else None

    def _through_rays(
        self,
        route: Route,
        x: Tensor,
        no: Any,
        rays: Rays | None,
        start_time: Any,
        with_response: bool = False,
    ) -> Any:
        generator = self._generate_channel
        model = route.model
        start = checked_start(_whole(start_time))
        rays, guarantees = rays_for(route, xp.shape(x)[0], rays)
        senders = model.synthesizer.pair_shape(xp.shape(rays.delays))[3:]
        self._warn_of_shared_links(x, senders)
        x = for_senders(x, xp.shape(x)[0], senders)
        y = model.synthesizer.received(rays, guarantees, generator.output, xp.ascomplex(x), start)
        if self._is_first_noise(no):
            _warn_if_drowned(x, y, no)
        y = y if no is None else self._awgn(y, no)
        if with_response:
            return y, model.synthesizer.response(rays, guarantees, generator.output, start)
        return y

    def _through_response(self, x: Tensor, no: Any, rays: Rays | None, start_time: Any) -> Any:
        # A subclass's own generator need not know our keywords.
        keywords = {} if rays is None else {"rays": rays}
        if checked_start(_whole(start_time)) is not None:
            keywords["start_time"] = _whole(start_time)
        h = self._generate_channel(xp.shape(x)[0], **keywords)
        self._warn_of_shared_links(x, list(h.shape[3:5]))
        if self._is_first_noise(no):
            _warn_if_drowned(x, self._apply_channel(x, h), no)
        y = self._apply_channel(x, h, no)
        return (y, h) if self._return_channel else y

    def _warn_of_shared_links(self, x: Tensor, senders: list[Any]) -> None:
        """Sionna's blocks broadcast one transmitter's channel over all, and so do ours."""
        if len(x.shape) == self._SIGNAL_RANK:
            warning = sharing_warning("x", list(x.shape[1:3]), senders)
            asked(self._cir_sampler).warn_once("senders", warning)

    def _is_first_noise(self, no: Any) -> bool:
        return xp.is_eager() and no is not None and self._warnings.is_first("noise")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release's pickle has no record of its warnings."""
        super().__setstate__({"_warnings": _checks.OnceEach(), **state})


def _whole(start_time: Any) -> Any:
    """From the two parts in which it passed Sionna's cast."""
    if not isinstance(start_time, tuple):
        return start_time
    coarse, fine = start_time
    return xp.asdouble(coarse, coarse) + xp.asdouble(fine, coarse)


def _warn_if_drowned(x: Tensor, y: Tensor, no: Any) -> None:
    def strongest(signal: Tensor) -> Tensor:
        links = xp.reshape(xp.abs(signal) ** 2, [signal.shape[0] * signal.shape[1], -1])
        return xp.max(xp.mean(links, 1), 0)

    received = strongest(y)
    noise = xp.min(xp.reshape(xp.asarray(no, received), [-1]), 0)
    seen = xp.fetched({"sent": strongest(x), "received": received, "noise": noise})
    if any(value is None for value in seen.values()):
        return
    sent, received, noise = (float(seen[name]) for name in ("sent", "received", "noise"))
    if 0 < received < _PATH_LOSS * sent and noise > max(_DROWNED * received, _THERMAL * sent):
        _checks.warn(
            f"The noise, no={noise:.3g}, is far above every received signal ({received:.3g} at "
            "most), as this channel has path loss. For a gain near 1, as CDL and TDL have, give "
            "normalize_channel=True, or build the model with enable_pathloss=False and "
            "enable_shadow_fading=False."
        )


@xp.entry_point
def for_senders(x: Tensor, batch_size: Any, senders: list[Any]) -> Tensor:
    """`[batch, *senders, ...]`. As in Sionna, signals that pass through one channel add up."""
    for axis, count in enumerate(senders, 1):
        if _arguments.differ(x.shape[axis], count) and count == 1:
            x = xp.expand(xp.sum(x, axis), axis)
    return xp.broadcast_to(x, [batch_size, *senders, *xp.shape(x)[3:]])


@xp.entry_point
def fits_exactly(x: Tensor, wanted: list[Any], names: str) -> bool:
    """Whether `x` has the axes `wanted` after its batch. Refuses one that cannot broadcast."""
    given = list(x.shape)[1:]
    # As in Sionna, axes that are left out count as 1.
    pairs = list(zip([1] * (len(wanted) - len(given)) + given, wanted, strict=False))
    if len(given) > len(wanted) or any(_arguments.differ(*p) and 1 not in p for p in pairs):
        lengths = ", ".join(str(n) if isinstance(n, int) else "?" for n in wanted)
        raise ValueError(
            f"x has shape {list(x.shape)}: give [batch, {names}] = [batch, {lengths}]."
        )
    return len(given) == len(wanted) and all(
        isinstance(a, int) and isinstance(b, int) and a == b for a, b in pairs
    )
