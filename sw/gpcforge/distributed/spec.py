"""The tables of a spec of kind ``network``, as the user wrote them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, StrictBool

from gpcforge.spec import values
from gpcforge.spec.common import TopTable
from gpcforge.spec.model import Hardware, Sample, Scenario, SolverOptions, Table
from gpcforge.spec.spelling import folded
from gpcforge.spec.values import whole

MAX_NODES = 1000
NODE_TABLES = ("plant", "controller", "limits", "ranges")


def _some_keys(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError("this is not a table; write a table of keys")
    return folded(value, {})


def _entries(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise ValueError("this is a list of tables; start each with its name in double brackets")
    return value


def _share(value: Any) -> float:
    if not isinstance(value, float) or not 0.001 <= value <= 0.9:
        raise ValueError("this is not allowed; write a number from 0.001 to 0.9")
    return value


# Part of a controller's table. It is checked once the shared keys and a node's own are joined.
SomeKeys = Annotated[dict[str, Any], BeforeValidator(_some_keys)]
UpToMaxNodes = Annotated[int, BeforeValidator(whole(1, MAX_NODES))]


class Agents(Table):
    """The table ``[agents]``: how they search."""

    direction: Literal["newton", "gradient"] = "newton"
    steps: Annotated[int, BeforeValidator(whole(1, 1000))] = 1
    shrink: Annotated[float, BeforeValidator(_share)] = 0.1
    max_exchanges: Annotated[int, BeforeValidator(whole(1, 1_000_000))] = 2000
    warm_start: StrictBool = True


class Supply(Table):
    """The table ``[supply]``: what all nodes together may draw."""

    max: values.Positive


class SupplyChange(Table):
    """The supply from a sample on."""

    at: Sample
    max: values.Positive


class NetworkScenario(Scenario):
    """A controller's scenario, in which the supply may vary."""

    supply: Annotated[tuple[SupplyChange, ...], BeforeValidator(_entries)] | None = None


class NodeEntry(Table):
    """One ``[[node]]``."""

    count: UpToMaxNodes = 1
    draw: values.Positive | None = None
    plant: SomeKeys = {}
    controller: SomeKeys = {}
    limits: SomeKeys = {}
    ranges: SomeKeys = {}
    true_plant: SomeKeys | None = None


class Coupling(Table):
    """One ``[[coupling]]``: how a node acts on another."""

    from_node: UpToMaxNodes
    to_node: UpToMaxNodes
    a: values.Rows | None = None
    b: values.Rows | None = None
    c: values.Rows | None = None
    num: values.Polynomials | None = None
    den: values.Polynomials | None = None
    delay: values.Delays = 0.0


class NetworkSpec(TopTable):
    """A network's spec file."""

    sample_time: values.Positive
    plant: SomeKeys = {}
    controller: SomeKeys = {}
    limits: SomeKeys = {}
    ranges: SomeKeys = {}
    node: Annotated[tuple[NodeEntry, ...], BeforeValidator(_entries)]
    coupling: Annotated[tuple[Coupling, ...], BeforeValidator(_entries)] = ()
    supply: Supply | None = None
    agents: Agents = Agents()
    solver: SolverOptions
    hardware: Hardware = Hardware()
    scenario: NetworkScenario | None = None
