"""`bt.device`, which is Brian's runtime device with the steps of a run done by the engine."""

import gc
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from brian2 import (
    BrianObject,
    Function,
    Network,
    NumpyCodeObject,
    Quantity,
    check_units,
    get_device,
    prefs,
    second,
)
from brian2.core.namespace import get_local_namespace
from brian2.core.variables import VariableView
from brian2.devices.device import RuntimeDevice, all_devices, auto_target

from ... import checks, work
from ...errors import InputError, Unsupported, notify
from ..backends.cpu.executor import Executor
from ..backends.cpu.program import Program
from ..ir.functions import is_built_in
from ..ir.model import Model
from ..ir.precision import PRECISIONS
from ..schedule.step import STAGES, describe_step
from ..toolchain import compiler
from . import compatibility, namespaces, private, queues
from .brians_builds import cython_for_this_processor
from .capture import CodeStub, capture, check_objects
from .keys import Keys, NoiseStream
from .simulation import Progress, Simulation

_OVERRIDES = (
    "code_object",
    "network_run",
    "network_before_run",
    "network_store",
    "network_restore",
    "variableview_",
)
# The kind of code object that the device makes. Between runs it makes "helpers", for `connect` and
# the like. It makes "stubs" to capture a run, and the last two to fall back to Brian's runtime.
Making = Literal["helpers", "stubs", "Brian's", "NumPy's"]


# Brian has one device at a time, and its parsers are not safe on two threads at once.
lock = threading.RLock()


@dataclass
class _Preparation:
    """What a thread knows of the run that it is preparing."""

    making: Making = "helpers"
    prepared: Any = None  # The id of a network whose `before_run` has been done.
    keys: Keys | None = None


class NotCompiled(InputError, NotImplementedError):
    """The engine cannot compile a network, and `strict` forbids falling back to Brian."""


def _between_chunks(method: Any, writes: bool) -> Callable[..., Any]:
    """Make the device's version of a method by which a `VariableView` is read or set."""

    def call(device: "Device", view: VariableView, *arguments: Any, **keywords: Any) -> Any:
        with device._runs_paused(view, for_writing=writes):
            return method.original_function(view, *arguments, **keywords)

    return call


class Device(RuntimeDevice):
    """A Brian device that runs any network as generated SIMD code, on all cores.

    Select it with `set_device(bt.device, ...)`, which takes the options of `activate`.
    """

    def __init__(self) -> None:
        super().__init__()
        # The arrays are shared with Brian's runtime, so that an object can run on either device.
        for name in private.SHARED:
            setattr(self, name, getattr(all_devices["runtime"], name, None))
        self.jobs: int | None = None
        self.precision: str | None = None
        self.strict = False
        self.compiles = True
        self._stream: NoiseStream | None = None
        self._kept: dict[str, Any] = {}
        self._source: str | None = None
        self._by_thread: defaultdict[int, _Preparation] = defaultdict(_Preparation)
        self._running: dict[Any, Simulation] = {}

    def __repr__(self) -> str:
        return "brian_timing.device"

    @property
    def _now(self) -> _Preparation:
        return self._by_thread[threading.get_ident()]

    def activate(self, build_on_run: bool = True, **options: Any) -> None:
        """Take the options that were given to `set_device`, which calls this method.

        Args:
            build_on_run: Has no effect. Brian passes it to every device.
            **options: `jobs` is the number of threads, by default one for each core; it never
                changes a result. `precision` is "double" or "single" for all groups; by default
                your groups run in double precision, and the library's own units in single where
                that has been checked. `strict=True` raises an error, in place of a notice, for a
                network that must run on Brian's runtime. `profile=True` profiles every run.
        """
        options, self._kept = self._kept | options, {}
        super().activate(build_on_run, **options)
        checks.known_names(options, ["jobs", "precision", "strict", "profile"], "option")
        jobs, precision = options.get("jobs"), options.get("precision")
        self.jobs = None if jobs is None else checks.count("jobs", jobs)
        self.precision = precision and checks.choice("precision", precision, PRECISIONS)
        self.strict = checks.flag("strict", options.get("strict", False))
        if reason := compatibility.obstacle(Device):
            for name in [name for name in vars(Device) if name.startswith(_OVERRIDES)]:
                delattr(Device, name)  # Without them, this is Brian's runtime.
            # A scratch device stays quiet, because `simulate` gives a notice of its own.
            if self is device and (self.compiles or self.strict):
                self._leave_to_brian(reason)
            self.compiles = False

    def reinit(self) -> None:
        """Keep the options for the `activate()` that follows, as scripts with a loop call both."""
        self._kept = dict(self.build_options) if get_device() is self else {}

    def source(self) -> str:
        """Return the C++ of the last run, after a comment that lists the stages of its step.

        Raises:
            InputError: If there has been no run, or the last one was not compiled.
        """
        if self._source is None:
            raise InputError("The last run was not compiled, or there was none. Try run(0*ms).")
        return self._source

    def seed(self, seed: Any = None) -> None:
        """Seed the noise. `brian2.seed` calls this method.

        Args:
            seed: A whole number, or None for an unpredictable seed.
        """
        super().seed(seed)
        self._stream = None

    def get_random_state(self) -> dict[str, Any]:
        """Return the state of the noise, which `Network.store` saves."""
        stream = self._stream
        return {**super().get_random_state(), "brian_timing": stream and tuple(stream)}

    def set_random_state(self, state: Mapping[str, Any]) -> None:
        """Continue the noise from `state`, which `get_random_state` has returned."""
        super().set_random_state(state)
        stream = state.get("brian_timing")
        self._stream = NoiseStream(*stream) if stream else None

    # Code objects

    @contextmanager
    def _code_objects(self, making: Making) -> Iterator[None]:
        before, self._now.making = self._now.making, making
        try:
            yield
        finally:
            self._now.making = before

    def code_object_class(
        self, codeobj_class: Any = None, fallback_pref: str = "codegen.target"
    ) -> Any:
        """Choose NumPy for `connect` and assignments by string, so that they compile nothing.

        Args:
            codeobj_class: The class that the object asks for, if any.
            fallback_pref: The name of the preference that decides otherwise.
        """
        left_to_us = codeobj_class is None and prefs[fallback_pref] == "auto"
        if self._now.making in ("stubs", "NumPy's") or (
            self._now.making == "helpers" and left_to_us
        ):
            return NumpyCodeObject
        with cython_for_this_processor():
            return super().code_object_class(codeobj_class, fallback_pref)

    def code_object(self, *arguments: Any, **request: Any) -> Any:
        """Make a code object for Brian's `arguments` and `request`, or a stub during a capture."""
        if self._now.making == "stubs" and request.get("template_name") in STAGES:
            return CodeStub(request, partial(RuntimeDevice.code_object, self))
        with cython_for_this_processor():
            if self._now.making == "helpers" and prefs.codegen.target == "auto" and not arguments:
                request |= _for_cython_functions(request["variables"])
            return super().code_object(*arguments, **request)

    # Variables. A run has its own copy of them, and another thread may come between its chunks.

    @contextmanager
    def _runs_paused(self, view: VariableView, *, for_writing: bool) -> Iterator[None]:
        with ExitStack() as paused:
            for simulation in list(self._running.values()):
                own = [v for v in view.group.variables.values() if not v.read_only]
                if any(map(simulation.executor.uses, own)):
                    paused.enter_context(simulation.lent(for_writing=for_writing))
            yield

    variableview_set_with_index_array = _between_chunks(VariableView.set_with_index_array, True)
    variableview_set_with_expression = _between_chunks(VariableView.set_with_expression, True)
    variableview_set_with_expression_conditional = _between_chunks(
        VariableView.set_with_expression_conditional, True
    )
    variableview_get_with_index_array = _between_chunks(VariableView.get_with_index_array, False)
    variableview_get_with_expression = _between_chunks(VariableView.get_with_expression, False)
    variableview_get_subexpression_with_index_array = _between_chunks(
        VariableView.get_subexpression_with_index_array, False
    )

    # Running

    @check_units(duration=second, report_period=second)
    def network_run(
        self,
        network: Network,
        duration: Quantity,
        report: Any = None,
        report_period: Quantity = 10 * second,
        namespace: Any = None,
        profile: bool | None = None,
        level: int = 0,
    ) -> None:
        """Carry out `network.run(...)`. The other arguments are those of `brian2.Network.run`."""
        if namespace is None:
            namespace = get_local_namespace(level=level + 3)
        profile = self.build_options.get("profile", False) if profile is None else profile
        if self.compiles and duration >= 0 and network.objects:
            _free_names(network)
            try:
                program = self.compile(network, duration, namespace, profile=profile)
            except Unsupported as reason:
                self._fall_back(network, namespace, str(reason))
            else:
                progress = Progress(network, duration, report, report_period)
                with self.simulation(network, program, profile=profile) as simulation:
                    simulation.run(progress)
                return
        with self._code_objects("Brian's"):
            Network.run.original_function(
                network, duration, report, report_period, namespace, profile
            )

    def capture(self, network: Network, duration: Quantity, namespace: Any) -> Model:
        """Prepare `network` as `Network.run` does and describe it, or raise `Unsupported`."""
        if reason := compatibility.obstacle(Device):
            raise Unsupported(reason)
        objects = network.sorted_objects
        check_objects(objects)
        clocks = sorted({obj.clock for obj in objects}, key=lambda clock: clock.name)
        private.RunState(network).set_clocks(clocks)
        for clock in clocks:
            clock.set_interval(network.t, network.t + duration)
        with lock, queues.held(objects), self._code_objects("stubs"):
            self._now.keys, self._stream = Keys(network.t_, self._stream), None
            network.before_run(namespace)
        self._now.prepared = network.id
        return Model(capture(objects), {c: private.end(c) for c in clocks}, self.precision)

    def compile(
        self, network: Network, duration: Quantity, namespace: Any, *, profile: bool = False
    ) -> Program:
        """Capture and compile `network`. For a profile, each object keeps a stage of its own."""
        self._source = self._now.prepared = None
        if compiler.find() is None:
            raise Unsupported(compiler.NO_COMPILER)
        model = self.capture(network, duration, namespace)
        program = Program(model, describe_step(model, fuse=not profile))
        program.compile()
        self._now.prepared = None
        self._source = program.source(with_schedule=True)
        return program

    @contextmanager
    def simulation(
        self, network: Network, program: Program, *, profile: bool = False
    ) -> Iterator[Simulation]:
        """Start a run of `program`, and write its state back to Brian's objects at the end."""
        keys = self._now.keys
        assert keys is not None
        # Another thread may add arrays at any moment, and only this way to list them is atomic.
        variables = [reference() for reference in self.arrays.keyrefs()]
        noise = keys.noise(program.noisy_operations(), variables)
        jobs = self.jobs or work.current().jobs
        executor = Executor(program, jobs, noise, queues.in_flight, profile=profile)
        simulation = self._running[network.id] = Simulation(network, program, executor)
        try:
            simulation.start()
            yield simulation
        finally:
            del self._running[network.id]
            simulation.close()
            self._stream = keys.stream_after(network.t_)

    def _leave_to_brian(self, reason: str) -> None:
        if self.strict:
            raise NotCompiled(f"The network cannot be compiled, because {reason}.")
        notify(f"Running on Brian's runtime, not on compiled code, because {reason}.")

    def _fall_back(self, network: Network, namespace: Any, reason: str) -> None:
        prepared, self._now.prepared = self._now.prepared, None
        self._leave_to_brian(reason)
        if prepared is None:
            return
        for runner in network.sorted_objects:
            if runner.active and isinstance(vars(runner).get("codeobj"), CodeStub):
                seen = namespaces.seen_by(runner, namespace)
                try:
                    with self._code_objects("Brian's"):
                        private.remake_code_objects(runner, seen)
                except NotImplementedError:  # It calls a function that exists only in Python.
                    with self._code_objects("NumPy's"):
                        private.remake_code_objects(runner, seen)
        self._now.prepared = prepared

    def network_before_run(self, network: Network, run_namespace: Any) -> None:
        """Prepare the objects only once, even if the run falls back after they were captured."""
        prepared, self._now.prepared = self._now.prepared, None
        if prepared != network.id or self._now.making != "Brian's":
            Network.before_run.original_function(network, run_namespace)

    def network_store(self, network: Network, *arguments: Any, **keywords: Any) -> None:
        """Carry out `network.store(*arguments, **keywords)`, even in the middle of a run."""
        if network.id in self._running:
            self._running[network.id].save()
        Network.store.original_function(network, *arguments, **keywords)

    def network_restore(self, network: Network, *arguments: Any, **keywords: Any) -> None:
        """Carry out `network.restore(*arguments, **keywords)`, unless the network is running."""
        if network.id in self._running:
            raise NotImplementedError("On bt.device, restore a network between its runs.")
        Network.restore.original_function(network, *arguments, **keywords)


def _free_names(network: Network) -> None:
    """Collect garbage as Brian does, but only if an object outside `network` could be dead.

    A dead object keeps its automatic name until then, and names break ties in Brian's schedule.
    """
    inside = network.sorted_objects
    ends = (getattr(obj, end, obj) for obj in inside for end in ("source", "target", "group"))
    used = {obj.id for obj in (*inside, *ends) if isinstance(obj, BrianObject)}
    if any(obj.id not in used for obj in private.living_objects()):
        gc.collect()


def _for_cython_functions(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Choose Cython for a user's Cython function, whose Python version may be a placeholder."""
    functions = [f for f in variables.values() if isinstance(f, Function) and not is_built_in(f)]
    if not functions or not all("cython" in list(f.implementations) for f in functions):
        return {}
    keywords: dict[str, list[Any]] = {}
    for function in functions:
        for name, values in function.implementations[auto_target()].compiler_kwds.items():
            keywords.setdefault(name, []).extend(values)
    return {"codeobj_class": auto_target(), "compiler_kwds": keywords}


compatibility.give_notice()
device = all_devices["brian_timing"] = Device()
