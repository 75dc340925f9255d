"""`bt.device`: Brian's runtime, with the steps of a run taken over by the engine."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from brian2 import Function, Network, NumpyCodeObject, Quantity, check_units, prefs, second
from brian2.core.namespace import get_local_namespace
from brian2.devices.device import RuntimeDevice, all_devices, auto_target

from ... import checks, work
from ...errors import InputError, Unsupported, notify
from ..backends.cpu.executor import Executor
from ..generate.functions import is_built_in
from ..ir.precision import PRECISIONS
from ..model import Model
from ..program import Program
from ..toolchain import compiler
from . import hooks, namespaces, private
from .brians_builds import cython_for_this_processor
from .capture import TEMPLATES, Code, capture, check_objects
from .keys import Keys
from .network import Progress, follow_run

_OVERRIDES = """code_object code_object_class network_run network_before_run network_store
    network_restore""".split()


class NotCompiled(InputError, NotImplementedError):
    """The engine cannot compile a network, and was told not to fall back."""


class Device(RuntimeDevice):
    """Runs any Brian network as generated SIMD code on all cores: `set_device(bt.device)`.

    Options, given to `set_device`:

    jobs
        The number of threads. The default is one a core. It never changes a result.
    precision
        "double" or "single" for all groups. By default yours run in double, and the library's
        own units in single where they have been checked in it.
    strict
        Raise an error, in place of a notice, for a network that must run on Brian's runtime.
    """

    def __init__(self) -> None:
        super().__init__()
        # One store with Brian's runtime, so that objects can be run on either.
        for name in private.SHARED:
            setattr(self, name, getattr(all_devices["runtime"], name, None))
        self.jobs: int | None = None
        self.precision: str | None = None
        self.strict = False
        self.compiles = True
        self._keys = Keys()
        self._source: str | None = None
        self._making = "helpers"  # or "stubs", or "Brian's", or "NumPy's": see code_object_class
        self._prepared: Any = None
        self._running: dict[Any, Executor] = {}

    def __repr__(self) -> str:
        return "brian_timing.device"

    def activate(self, build_on_run: bool = True, **options: Any) -> None:
        super().activate(build_on_run, **options)
        checks.known_names(options, ["jobs", "precision", "strict", "profile"], "option")
        jobs, precision = options.get("jobs"), options.get("precision")
        self.jobs = None if jobs is None else checks.count("jobs", jobs)
        self.precision = precision and checks.choice("precision", precision, PRECISIONS)
        self.strict = checks.flag("strict", options.get("strict", False))
        if reason := hooks.moved():
            for name in vars(Device).keys() & _OVERRIDES:  # what remains is Brian's runtime
                delattr(Device, name)
            # On our scratch devices, the choice of an engine says so.
            if self is device and (self.compiles or self.strict):
                self._leave_to_brian(reason)
            self.compiles = False

    def source(self) -> str:
        """The C++ of the last run, after a list of the stages in its step."""
        if self._source is None:
            raise InputError("The last run was not compiled, or there was none. Try run(0*ms).")
        return self._source

    def seed(self, seed: Any = None) -> None:
        super().seed(seed)
        self._keys.sequence = None

    def get_random_state(self) -> dict[str, Any]:
        return {**super().get_random_state(), "brian_timing": self._keys.state()}

    def set_random_state(self, state: Mapping[str, Any]) -> None:
        super().set_random_state(state)
        self._keys.set_state(state.get("brian_timing"))

    # Code objects

    @contextmanager
    def _code_objects(self, making: str) -> Iterator[None]:
        before, self._making = self._making, making
        try:
            yield
        finally:
            self._making = before

    def code_object_class(
        self, codeobj_class: Any = None, fallback_pref: str = "codegen.target"
    ) -> Any:
        """Between runs, `connect` and assignments by string use NumPy, which compiles nothing."""
        left_to_us = codeobj_class is None and prefs[fallback_pref] == "auto"
        if self._making in ("stubs", "NumPy's") or (self._making == "helpers" and left_to_us):
            return NumpyCodeObject
        with cython_for_this_processor():
            return super().code_object_class(codeobj_class, fallback_pref)

    def code_object(self, *arguments: Any, **request: Any) -> Any:
        if self._making == "stubs" and request.get("template_name") in TEMPLATES:
            return Code(request, partial(RuntimeDevice.code_object, self))
        with cython_for_this_processor():
            if self._making == "helpers" and prefs.codegen.target == "auto" and not arguments:
                request |= _for_cython_functions(request["variables"])
            return super().code_object(*arguments, **request)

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
        if namespace is None:
            namespace = get_local_namespace(level=level + 3)
        profile = self.build_options.get("profile", False) if profile is None else profile
        if self.compiles and duration >= 0 and network.objects:
            try:
                program = self.compile(network, duration, namespace, profile=profile)
            except Unsupported as reason:
                self._fall_back(network, namespace, str(reason))
            else:
                progress = Progress(network, duration, report, report_period)
                with self.simulation(network, program, profile=profile) as simulation:
                    follow_run(network, simulation, progress)
                return
        with self._code_objects("Brian's"):
            Network.run.original_function(
                network, duration, report, report_period, namespace, profile
            )

    def capture(self, network: Network, duration: Quantity, namespace: Any) -> Model:
        """Prepare `network` as `Network.run` does. Raises `Unsupported`, with the reason."""
        if reason := hooks.moved():
            raise Unsupported(reason)
        objects = network.sorted_objects
        check_objects(objects)
        clocks = sorted({obj.clock for obj in objects}, key=lambda clock: clock.name)
        private.RunState(network).set_clocks(clocks)
        for clock in clocks:
            clock.set_interval(network.t, network.t + duration)
        self._keys.start_run(network.t_)
        with self._code_objects("stubs"):
            network.before_run(namespace)
        self._prepared = network.id
        return Model(capture(objects), clocks, self.precision)

    def compile(
        self, network: Network, duration: Quantity, namespace: Any, *, profile: bool = False
    ) -> Program:
        self._source = self._prepared = None
        if compiler.find() is None:
            raise Unsupported(compiler.NO_COMPILER)
        program = Program(self.capture(network, duration, namespace), join=not profile)
        program.compile()
        self._prepared = None
        self._source = program.source(with_schedule=True)
        return program

    @contextmanager
    def simulation(
        self, network: Network, program: Program, *, profile: bool = False
    ) -> Iterator[Executor]:
        key = self._keys.for_sites(program.noisy_operations(), self.arrays)
        jobs = self.jobs or work.current().jobs
        simulation = Executor(program, jobs, key, self._keys.start(), profile=profile)
        self._running[network.id] = simulation
        try:
            yield simulation
        finally:
            del self._running[network.id]
            simulation.close()
            self._keys.end_run(network.t_)

    def _leave_to_brian(self, reason: str) -> None:
        if self.strict:
            raise NotCompiled(f"The network cannot be compiled, because {reason}.")
        notify(f"Running on Brian's runtime, not on compiled code, because {reason}.")

    def _fall_back(self, network: Network, namespace: Any, reason: str) -> None:
        prepared, self._prepared = self._prepared, None
        self._leave_to_brian(reason)
        if prepared is None:
            return
        for runner in network.sorted_objects:
            if runner.active and isinstance(vars(runner).get("codeobj"), Code):
                seen = namespaces.seen_by(runner, namespace)
                try:
                    with self._code_objects("Brian's"):
                        private.remake_code_objects(runner, seen)
                except NotImplementedError:  # a function that is only in Python
                    with self._code_objects("NumPy's"):
                        private.remake_code_objects(runner, seen)
        self._prepared = prepared

    def network_before_run(self, network: Network, run_namespace: Any) -> None:
        """Objects are prepared once a run, even if it falls back after that."""
        prepared, self._prepared = self._prepared, None
        if prepared != network.id or self._making != "Brian's":
            Network.before_run.original_function(network, run_namespace)

    def network_store(self, network: Network, *arguments: Any, **keywords: Any) -> None:
        if network.id in self._running:
            self._running[network.id].hand_back()
        Network.store.original_function(network, *arguments, **keywords)

    def network_restore(self, network: Network, *arguments: Any, **keywords: Any) -> None:
        if network.id in self._running:
            raise NotImplementedError("On bt.device, restore a network between its runs.")
        Network.restore.original_function(network, *arguments, **keywords)


def _for_cython_functions(variables: Mapping[str, Any]) -> dict[str, Any]:
    """A user's function may be written for Cython, and have a mere placeholder in Python."""
    functions = [f for f in variables.values() if isinstance(f, Function) and not is_built_in(f)]
    if not functions or not all("cython" in list(f.implementations) for f in functions):
        return {}
    keywords: dict[str, list[Any]] = {}
    for function in functions:
        for name, values in function.implementations[auto_target()].compiler_kwds.items():
            keywords.setdefault(name, []).extend(values)
    return {"codeobj_class": auto_target(), "compiler_kwds": keywords}


hooks.give_notice()
device = all_devices["brian_timing"] = Device()
