"""The description of a run, and how a child process carries it out on Brian's own devices."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from brian2 import (
    BrianObject,
    EventMonitor,
    Function,
    Network,
    NetworkOperation,
    NeuronGroup,
    Quantity,
    Synapses,
    defaultclock,
    get_device,
    prefs,
    second,
    seed,
    set_device,
)

from ...errors import SimulationError
from ...work import available_cores
from . import brians_builds, private
from .process import PROGRESS

Reading = TypeVar("Reading")
CHECKS_PER_RUN = 100
# These preferences of Brian can change a result.
PREFERENCES = (
    "core.default_float_dtype",
    "core.default_integer_dtype",
    "core.network.default_schedule",
    "legacy.refractory_timing",
)


@dataclass(frozen=True)
class Window:
    """Monitors that record only from `start` to `stop`, in seconds. They may hold a little more."""

    monitors: Sequence[BrianObject] = ()
    start: float = 0
    stop: float = 0
    n_trials: int = 0  # The first `n_trials` trials run until `stop`, even if they finish sooner.
    # Says during a run that the window may close before `stop`. Only the engine asks.
    is_over: Callable[[], bool] = lambda: False

    @property
    def least_duration(self) -> float:
        return self.stop if self.n_trials else 0


@dataclass(frozen=True)
class RunSpec(Generic[Reading]):
    """What to record in a run, when to stop it, and how to `read` the monitors afterwards."""

    monitors: list[BrianObject]
    duration: Quantity
    expected: Quantity  # The part of the duration that will probably be needed.
    read: Callable[[], Reading]
    # Pairs of a group, whose rows are ordered by trial, and an event. The run ends early once every
    # neuron of these groups has had its event.
    until: tuple[tuple[Any, str], ...] = ()
    window: Window = Window()
    # The share of the run that is done, if the time does not show that. Only the engine asks.
    progress: Callable[[], float] | None = None


@dataclass(frozen=True)
class Settings:
    """The default step and the Brian preferences of the user's script, for use in a worker."""

    dt: float
    preferences: dict[str, Any]

    @classmethod
    def of_caller(cls) -> "Settings":
        names = [name for name in prefs if name.startswith(("core.", "legacy.", "codegen.cpp."))]
        return cls(defaultclock.dt_, {name: prefs[name] for name in names})

    def apply(self) -> None:
        prefs.update(self.preferences)
        if defaultclock.dt_ != self.dt:
            defaultclock.dt_ = self.dt


def not_finite(variable: str, group: str) -> SimulationError:
    return SimulationError(
        f"The variable {variable} of {group} became NaN or infinite. Check the equations and "
        "their parameters, or use a smaller dt."
    )


def choose_device(engine: str, target: str, random_seed: int, settings: Settings) -> None:
    """Set Brian up for `engine`. This changes global state, so call it only in a child process."""
    settings.apply()
    if engine == "standalone":
        set_device("cpp_standalone", build_on_run=False)
        prefs.devices.cpp_standalone.extra_make_args_unix = [
            "-s",
            f"-j{available_cores()}",
            *private.quick_make_arguments(),
        ]
    else:
        prefs.codegen.target = "numpy" if brians_builds.compiler_obstacle() else target
        prefs.update(brians_builds.cython_preferences())
    brians_builds.hand_over_the_compiler()
    seed(random_seed % 2**32)


def _standalone_watch(spec: RunSpec[Any]) -> list[BrianObject]:
    """Return objects that print the progress of a standalone run, and stop it when it is done."""
    report = Function(lambda done: 0, arg_units=[1], return_unit=1, stateless=False)
    prints = f'std::cout << "{PROGRESS}" << done << std::endl;'
    code = f"double bt_report(double done) {{ {prints} return 0; }}"
    report.implementations.add_implementation("cpp", code, name="bt_report")
    watch = NeuronGroup(
        1,
        "pending : 1\nunused : 1",
        threshold="pending < 0.5 and t >= earliest",
        reset="unused = bt_stop()",
        dt=spec.expected / CHECKS_PER_RUN,
        name="bt_watch",
        namespace={
            "bt_stop": private.standalone_stop(),
            "bt_report": report,
            "expected": spec.expected,
            "earliest": spec.window.least_duration * second,
        },
    )
    watch.run_regularly("unused = bt_report(t/expected)")
    watch.pending = sum(len(group) for group, _ in spec.until) or 1
    on_pre, links = "pending_post -= 1 - bt_seen\nbt_seen = 1", []
    for group, event in spec.until:
        link = Synapses(group, watch, "bt_seen : 1", on_pre=on_pre, on_event=event, name="bt_link*")
        link.connect(i=np.arange(len(group)), j=0)
        links.append(link)
    return [watch, *links]


def _runtime_watch(spec: RunSpec[Any], network: Network) -> list[BrianObject]:
    counters = [EventMonitor(group, event, record=False) for group, event in spec.until]

    def watch(t: Any) -> None:
        print(f"{PROGRESS}{t[:] / spec.expected}", flush=True)
        finished = counters and all(counter.count[:].all() for counter in counters)
        if finished and float(t[:]) >= spec.window.least_duration:
            network.stop()

    return [*counters, NetworkOperation(watch, dt=spec.expected / CHECKS_PER_RUN)]


def run(objects: Iterable[BrianObject], spec: RunSpec[Reading], engine: str) -> Reading:
    """Run a circuit on Brian's `engine`. `objects` has the circuit first, and then its contents."""
    circuit, *contained = objects
    window = spec.window
    network = Network(circuit, *spec.monitors, *window.monitors)
    standalone = engine == "standalone"
    network.add(_standalone_watch(spec) if standalone else _runtime_watch(spec, network))
    stretches = (0, window.start), (window.start, window.stop), (window.stop, spec.duration)
    for (begin, end), is_open in zip(stretches, [False, True, False], strict=True):
        for monitor in window.monitors:
            monitor.active = is_open
        if float(end) > begin + 1e-9:
            with np.errstate(all="ignore"):
                network.run((float(end) - begin) * second, namespace={})
    if standalone:
        get_device().build(directory=None, with_output=True)
    for group in (obj for obj in contained if isinstance(obj, NeuronGroup)):
        for name in sorted(group.equations.diff_eq_names):
            if not np.isfinite(group.state(name, use_units=False)[:]).all():
                raise not_finite(name, group.name)
    return spec.read()
