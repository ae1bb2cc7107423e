package work

// Work is counted, and never timed, so that a result depends on neither the machine nor the threads.
// Its unit is one floating-point operation in a large product, and slower ones count for more.

// Count adds to the work that was done on a space, which may be nil.
func Count(ws *Space, work float64) {
	if ws != nil {
		ws.counted += int64(min(work, 1<<50))
	}
}

// Meter measures the work on a space from some moment on.
type Meter struct {
	ws   *Space
	from int64
}

// NewMeter begins now.
func NewMeter(ws *Space) Meter {
	if ws == nil {
		return Meter{}
	}
	return Meter{ws, ws.counted}
}

// Read returns the work since the meter began.
func (m Meter) Read() float64 {
	if m.ws == nil {
		return 0
	}
	return float64(m.ws.counted - m.from)
}

// ListedEntry is how many entries of a dense tensor take as long as one in a list.
const ListedEntry = 10

// Pass is the work of contracting some entries with so many columns. Below a few, reading the entries takes the time.
func Pass(entries float64, columns int) float64 { return 2 * entries * float64(max(columns, 4)) }

// Update is the work of solving for a factor from one Gram matrix, and of its own Gram matrix.
func Update(rows, rank int) float64 {
	n, r := float64(rows), float64(rank)
	return n*r*(8*r+100) + r*r*(r+400) + 1e5
}

// RowSolves is the work that rows add to that if each has a Gram matrix of its own.
func RowSolves(rows, rank int) float64 {
	r := float64(rank)
	return float64(rows) * (r*r*(r+200) + 5e3)
}

// Factorisation is the work of building and factoring a Gauss-Newton system.
func Factorisation(unknowns int) float64 {
	n := float64(unknowns)
	return n * n * (n/2.5 + 100)
}
