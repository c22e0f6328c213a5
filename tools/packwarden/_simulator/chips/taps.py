"""The cell wires as a chip sees them, with its balance switches, and one wire that may be open."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..power.circuit import Circuit


class Taps:
    """Wire 0 is the bottom of cell 1, and wire n is the top of cell n."""

    def __init__(self, circuit: "Circuit", switch_ohm: float, wire_ohm: float) -> None:
        self._wire_ohm = wire_ohm
        self._bleed_ohm = switch_ohm + 2 * wire_ohm  # typically 11.5 mA at 4.2 V
        self._circuit = circuit
        self.count = len(circuit.cells)
        self.switches = 0
        self.wire_open: int | None = None
        self._floating_v = 0.0  # across the cell below the open wire, or above it for wire 0

    def cell_v(self, index: int) -> float:
        if index >= self.count:
            return 0.0  # unused inputs are tied to the top of the pack
        wire = self.wire_open
        if wire is not None and index == max(wire - 1, 0):
            return self._floating_v
        if index == wire:
            return max(self._both_v(index) - self._floating_v, 0.0)
        return self._circuit.cell_v(index)

    def highest_input_v(self, switches: int, cells_at_most_v: float) -> float:
        """The drop in a wire that carries a bleed adds to the input on its other side."""
        cells_v = [min(self._circuit.cell_v(n), cells_at_most_v) for n in range(self.count)] + [0.0]
        share = self._wire_ohm / self._bleed_ohm
        drops_v = [share * volts * (switches >> index & 1) for index, volts in enumerate(cells_v)]
        return max(
            cells_v[index] + drops_v[index - 1] + drops_v[index + 1] for index in range(self.count)
        )

    def open_wire(self, wire: "int | None") -> None:
        """The input's filter capacitor keeps its voltage, so at first nothing looks wrong."""
        self.wire_open = wire
        if wire is not None:
            self._floating_v = self._circuit.cell_v(max(wire - 1, 0))
        self.close_switches(self.switches)

    def close_switches(self, switches: int) -> None:
        self.switches = switches
        self._circuit.solve()  # accounts for the time so far, before the bleed changes
        for index, cell in enumerate(self._circuit.cells):
            cell.bleed_ohm = self._bleed_ohm if switches >> index & 1 else 0.0
        wire = self.wire_open
        if wire is None:
            return
        if switches >> max(wire - 1, 0) & 1:
            self._floating_v = 0.0
        elif wire < self.count and switches >> wire & 1:
            self._floating_v = self._both_v(wire)

    def bleed_on_average(self, switches: int, share: float) -> None:
        """As if these were closed for this share of the time, until the next close_switches()."""
        for index, cell in enumerate(self._circuit.cells):
            cell.bleed_ohm = self._bleed_ohm / share if share and switches >> index & 1 else 0.0

    def _both_v(self, wire: int) -> float:
        return self._circuit.cell_v(wire - 1) + self._circuit.cell_v(wire)
