package compress

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// errRange reports data that is not finite, or too large or small to square.
var errRange = errors.New("data is out of range")

// job is a compression under way. Energies are squared norms.
type job[T tensor.Scalar] struct {
	Options
	ws    *work.Space
	shape []int // of the tensor as truncated so far
	ranks []int // Ranks, lowered to what is possible; nil with a tolerance
	order []int

	factors []tensor.Matrix[T]
	values  [][]float64
	left    int     // modes still to truncate
	total   float64 // the energy of the input, once it is known
	lost    float64 // the energy discarded so far

	// share is that of its mode which an undecided rank is taken to be. room is the entries that are left of the limit, or 0 for none.
	share float64
	room  int
	// spare is the entries of that which the job does not need. coarse records that a precise summary did not fit in them.
	spare  int
	coarse bool

	trims    bool // the core is trimmed to the tolerance at the end
	screened bool // the data is known to be in range, or zero
	exponent int  // the input is the caller's times 2^-exponent
}

func newJob[T tensor.Scalar](ws *work.Space, shape []int, o *Options) *job[T] {
	j := work.Keep(ws, job[T]{
		Options: *o, ws: ws, shape: shape, order: work.KeepAll(ws, o.Order...), left: len(shape), share: likelyRanks,
		factors: work.Objects[tensor.Matrix[T]](ws, len(shape)), values: work.Objects[[]float64](ws, len(shape)),
	})
	if j.Method == "" || j.Method == Auto {
		j.Method, j.trims = STHOSVD, o.Tol > 0
		if num.Product(shape) >= smallestSampled {
			j.Method = Auto
		}
	}
	if o.Ranks != nil {
		j.ranks = work.Objects[int](ws, len(shape))
		for k, n := range shape {
			j.ranks[k] = min(o.Ranks[k], n)
		}
		for k, size := 0, num.Product(j.ranks); k < len(shape); k++ {
			j.ranks[k] = min(j.ranks[k], size/j.ranks[k]) // no mode's rank exceeds the product of the others'
		}
	}
	if o.Order == nil {
		j.order = cheapestOrder(ws, shape, j.ranks)
	}
	return j
}

// rough reports whether a basis may be a little worse than the best.
func (j *job[T]) rough() bool { return (j.Method == Auto || j.Method == Randomized) && !j.needsQR() }

// cheapestOrder orders the modes by the arithmetic that they cost, greedily
// from the exchange rule: a mode goes early if it is cheap and shrinks much.
func cheapestOrder(ws *work.Space, shape, ranks []int) []int {
	price := func(k int) float64 {
		n := float64(shape[k])
		if ranks == nil {
			return n
		}
		r := float64(ranks[k])
		return (n + 2*r) / math.Max(1-r/n, 1e-9)
	}
	// Of equals the last goes first, as its kernels are the fastest.
	order := work.Range(ws, len(shape))
	slices.Reverse(order)
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(price(a), price(b)) })
	// A source is best cut along its first mode, which must then come last.
	// Where that costs little, do the same here.
	streamed := append(slices.DeleteFunc(work.KeepAll(ws, order...), func(k int) bool { return k == 0 }), 0)
	if ranks == nil && 2*shape[0] >= slices.Max(shape) || ranks != nil && orderCost(shape, ranks, streamed) <= 1.3*orderCost(shape, ranks, order) {
		return streamed
	}
	return order
}

func orderCost(shape, ranks, order []int) (flops float64) {
	size := float64(num.Product(shape))
	for _, k := range order {
		n, r := float64(shape[k]), float64(ranks[k])
		flops, size = flops+size*(min(n, size/n)+2*r), size*r/n
	}
	return flops
}

func (j *job[T]) run(x []T) (*Result[T], error) {
	defer work.Scope(j.ws).End()
	input := unfolding[T]{x, work.KeepAll(j.ws, j.shape...), 0}
	var core []T
	var err error
	if j.MaxMemory > 0 {
		j.room = int((j.MaxMemory - workspaceBytes) / j.bytes(1))
		j.spare = int((j.MaxMemory - j.memory(likelyRanks)) / j.bytes(1))
	}
	if j.Method == HOSVD {
		core, err = j.truncateTogether(input)
	} else {
		core, err = j.truncateInTurn(x, j.order)
	}
	if err == nil && j.Method == HOOI {
		if !j.holdsRanks(input.shape) {
			return nil, errRanks
		}
		core, err = j.iterate(input, core)
	}
	if err != nil {
		return nil, err
	}
	return j.result(core)
}

// truncateInTurn is ST-HOSVD on the given modes. It returns the core.
func (j *job[T]) truncateInTurn(x []T, modes []int) ([]T, error) {
	for i, mode := range modes {
		u := unfolding[T]{x, j.shape, mode}
		b, reduced, err := j.findBasis(u)
		if err == nil {
			err = j.spend(mode, b.vectors.Cols, modes[i+1:])
		}
		if err != nil {
			return nil, err
		}
		if reduced == nil {
			reduced = u.project(j.ws, b.vectors)
		}
		j.truncate(work.Keep(j.ws, u), mode, b, reduced)
		x = reduced
	}
	return x, nil
}

// truncate makes a basis, on which the fibres have been projected, that of their mode.
func (j *job[T]) truncate(u fibres[T], mode int, b basis[T], reduced []T) {
	if !b.measured() {
		b.lost = u.Loss(j.ws, reduced, b.vectors)
	}
	j.adopt(mode, b)
	j.shape[mode] = b.vectors.Cols
}

// truncateTogether is the truncated HOSVD.
func (j *job[T]) truncateTogether(input unfolding[T]) ([]T, error) {
	for _, input.mode = range j.order {
		b, _, err := j.findBasis(input)
		if err != nil {
			return nil, err
		}
		j.adopt(input.mode, b) // the modes' losses overlap, so their sum is a bound
	}
	if !j.holdsRanks(input.shape) {
		return nil, errRanks
	}
	return j.projectAndMeasure(input), nil
}

func (j *job[T]) adopt(mode int, b basis[T]) {
	j.factors[mode], j.values[mode] = b.vectors, work.Lasting[float64](j.ws, len(b.energies))
	for i, e := range b.energies {
		j.values[mode][i] = math.Sqrt(max(e, 0))
	}
	j.lost += b.lost
	j.left--
}

// projectAndMeasure returns the core for the current factors, and sets the
// energy lost from explicit residuals.
func (j *job[T]) projectAndMeasure(input unfolding[T]) []T {
	x := input.data
	j.lost, j.shape = 0, slices.Clone(input.shape)
	for _, mode := range j.order {
		u := unfolding[T]{x, j.shape, mode}
		x = u.project(j.ws, j.factors[mode])
		j.lost += u.Loss(j.ws, x, j.factors[mode])
		j.shape[mode] = j.factors[mode].Cols
	}
	return x
}

// recordEnergy records the energy of a tensor that is about to be truncated.
func (j *job[T]) recordEnergy(energy float64) error {
	if err := work.Err(j.ws); err != nil {
		return err
	}
	if j.left == len(j.shape) {
		j.total = energy
		if !j.screened && !screen.InRange(energy) {
			return errRange
		}
	}
	return nil
}

// allowance is the energy that the next mode may discard: an equal share of
// what the tolerance has left.
func (j *job[T]) allowance() float64 {
	return max(j.Tol*j.Tol*j.total-j.lost, 0) / float64(j.left)
}
