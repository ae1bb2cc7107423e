package compress

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/cpd/cpd/compress/internal/nonneg"
	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/multistart"
	"github.com/cpd/cpd/internal/optim"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/tensor"
)

const (
	mostNonNegStarts = 3
	// A run ends once a lap of sweeps gains less than lapGain of the squared error. Starts that come so close agree.
	lapGain                = 1e-4
	searchLap, refiningLap = 10, 2
)

const notUnique = "a non-negative Tucker model is seldom unique: other factors and cores may fit as well, so compare seeds before reading meaning into them"

func (o *Options) checkNonNeg() error {
	switch {
	case !o.NonNeg:
	case o.Ranks == nil:
		return fmt.Errorf("%w: a non-negative model needs the ranks, and takes no tolerance", tensor.ErrOption)
	case o.Method != "" && o.Method != Auto:
		return fmt.Errorf("%w: %s does not give a non-negative model", tensor.ErrOption, o.Method)
	}
	return nil
}

// nonNegJob is a non-negative fit under way.
type nonNegJob struct {
	*job[float64]
	// compression gives the starts, and they are solved on it. It is wider than the model,
	// since the best non-negative factors leave the leading vectors' span.
	compression *job[float64]
}

func newNonNegJob(ws *work.Space, shape []int, o *Options) nonNegJob {
	j, wider := newJob[float64](ws, shape, o), Options{Seed: o.Seed, Workspace: ws}
	for _, rank := range j.ranks {
		wider.Ranks = append(wider.Ranks, rank+rank/2+2)
	}
	return nonNegJob{j, newJob[float64](ws, slices.Clone(shape), &wider)}
}

// nonNegCopies are made of a tensor that is out of range: one with its gaps filled, and one rescaled.
const nonNegCopies = 2

// memory is the bytes needed beside the tensor, and so many copies of it.
func (j nonNegJob) memory(copies int) int64 {
	size, projections := num.Entries(j.shape), 0.0
	for k, n := range j.shape {
		projections = max(projections, size/float64(n)*float64(j.ranks[k]))
	}
	const models = 12 // with the scratch of a sweep
	sweep := projections*float64(len(j.shape)) + float64(4*nonneg.MostPivoted*nonneg.MostPivoted)
	return workspaceBytes + 2*kernelBytes*int64(j.busyThreads(j.passFlops(slices.Max(j.ranks)+8))) + num.Size[float64](float64(copies)*size+models*nonneg.Parameters(j.shape, j.ranks)+nonneg.Parameters(j.shape, j.compression.ranks)+
		max(sweep, 1.5*float64(j.compression.inMemoryEntries(j.compression.order))))
}

// nonNegative is [Dense] under Options.NonNeg.
func nonNegative[T tensor.Scalar](ctx context.Context, dense *tensor.Dense[T], o *Options) (*Result[T], error) {
	x, isReal := any(dense).(*tensor.Dense[float64])
	if !isReal {
		return nil, fmt.Errorf("%w: a non-negative model needs real data", tensor.ErrOption)
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	j := newNonNegJob(ws, x.Shape(), o)
	copies := 0
	if !screen.InRange(kernels.SumSquares(x.Data())) {
		copies = nonNegCopies
	}
	if need := j.memory(copies); o.MaxMemory > 0 && need > o.MaxMemory {
		return nil, tooLittleMemory(need, o.MaxMemory)
	}
	safe, err := screen.Inspect(x.Data(), x.Shape())
	if err != nil {
		return nil, err
	}
	if safe.Missing == len(x.Data()) {
		return nil, fmt.Errorf("%w: every entry is missing", tensor.ErrNotFinite)
	}
	res, err := j.fit(safe)
	return any(res).(*Result[T]), err
}

// fit solves some starts on a compression, or on the tensor if it has gaps, and refines the best on the tensor.
func (j nonNegJob) fit(x screen.Data[float64]) (*Result[float64], error) {
	whole := nonneg.Whole(j.ws, x.Entries, j.shape, x.Norm, x.Missing)
	filled, err := tensor.FromSlice(whole.Filled(), j.shape...)
	if err != nil {
		return nil, err
	}
	small, err := compressDense(work.Context(j.ws), filled, &j.compression.Options)
	if err != nil {
		return nil, err
	}
	best := nonneg.NewModel(j.ws, j.shape, j.ranks)
	if x.Norm == 0 {
		best.Start(j.ws, small.Tucker, nil)
		return j.report(x, best, 0, optim.Converged)
	}
	target := whole
	if x.Missing == 0 {
		target = nonneg.Compressed(small.Tucker)
	}
	squares, stop := j.search(best, target, small.Tucker)
	if math.IsInf(squares, 1) {
		return nil, cmp.Or(work.Err(j.ws), fmt.Errorf("%w: no start gave a finite model", tensor.ErrNotFinite))
	}
	if x.Missing == 0 {
		monitor := j.monitor(refiningLap)
		squares = min(nonneg.Fit(monitor, whole, best).F, squares)
		if stop != optim.MaxIterations {
			stop = monitor.Stop
		}
	}
	exact := whole.SquaredError(j.ws, best) / (x.Norm * x.Norm)
	if work.Err(j.ws) != nil {
		return j.report(x, best, squares, optim.Cancelled)
	}
	return j.report(x, best, exact, stop)
}

func (j nonNegJob) monitor(lap int) *optim.Monitor {
	return &optim.Monitor{Space: j.ws, Rule: optim.Rule{Pacing: optim.Pacing{LapSteps: lap, StepWork: 1, LeastPace: lapGain / float64(lap)}}.WithDefaults()}
}

// search leaves the best start's fit in best, and returns its squared relative error.
func (j nonNegJob) search(best *nonneg.Model, target *nonneg.Target, compression *tensor.Tucker[float64]) (lowest float64, stop optim.Stop) {
	defer work.Scope(j.ws).End()
	s := &nonNegStarts{job: j, target: target, compression: compression, best: best, model: nonneg.NewModel(j.ws, j.shape, j.ranks), lowest: math.Inf(1)}
	search := multistart.Search{Starts: s, Most: mostNonNegStarts}
	_, _, _ = search.Run(work.Context(j.ws), j.ws) // no start fails, and the caller looks at the context
	return s.lowest, s.stop
}

// nonNegStarts implements [multistart.Starts] for one worker.
type nonNegStarts struct {
	job         nonNegJob
	target      *nonneg.Target
	compression *tensor.Tucker[float64]
	best, model *nonneg.Model
	lowest      float64 // the squared error of best
	stop        optim.Stop
	confirmed   bool // the last start was exact, or agreed with the best before it
}

func (s *nonNegStarts) Make(_ context.Context, ws *work.Space, i int) multistart.Outcome {
	var rng *rand.Rand // the first start leaves nothing to chance
	if i > 0 {
		rng = num.NewRand(s.job.Seed, uint64(i-1))
	}
	s.model.Start(ws, s.compression, rng)
	monitor := s.job.monitor(searchLap)
	if i > 0 {
		monitor.Rival = s.lowest
	}
	v := nonneg.Fit(monitor, s.target, s.model)
	s.confirmed = math.Abs(v.F-s.lowest) <= lapGain*v.F || v.F <= 4*v.Noise
	if v.F < s.lowest {
		s.lowest, s.stop = v.F, monitor.Stop
		s.best.CopyFrom(s.model)
	}
	return multistart.Outcome{Made: true, Merit: v.F}
}

func (s *nonNegStarts) Enough(int) bool { return s.confirmed || work.Err(s.job.ws) != nil }

// report copies a model out of scratch memory, in the caller's scale. It also returns the context's error.
func (j nonNegJob) report(x screen.Data[float64], m *nonneg.Model, squares float64, stop optim.Stop) (*Result[float64], error) {
	core, err := tensor.FromSlice(slices.Clone(m.Core), j.ranks...)
	if err != nil {
		return nil, err
	}
	for i, v := range m.Core {
		core.Data()[i] = x.Restore(v)
	}
	res := &Result[float64]{RelError: math.Sqrt(squares), Tucker: &tensor.Tucker[float64]{Core: core, SourceNorm: x.Restore(x.Norm)}}
	res.warn(j.loweredRanks(j.ranks)...)
	res.Tucker.Discarded = res.RelError * res.Tucker.SourceNorm
	for _, f := range m.Factors {
		res.Tucker.Factors = append(res.Tucker.Factors, f.Clone())
	}
	switch stop {
	case optim.Cancelled:
		res.Estimated, err = true, work.Err(j.ws)
		res.warn(finding.New(finding.StoppedEarly, "the fit ended early, and has not converged; this is the best model so far"))
	case optim.MaxIterations:
		res.warn(finding.New(finding.NotConverged, "the fit reached its iteration limit, and has not converged"))
	}
	if x.Missing > 0 {
		for k, empty := range emptySlices(x.Entries, j.shape) {
			for _, i := range empty {
				clear(res.Tucker.Factors[k].Row(i))
			}
			if empty != nil {
				res.warn(finding.New(finding.EmptySlices, "mode %d has no observed entry in %s, where its factor is zero", k, num.List("slice", empty)).In(k))
			}
		}
	}
	if slices.Max(m.Core) == 0 && x.Norm > 0 {
		res.warn(finding.New(finding.NoFeasibleModel, "the model is zero: the data is negative, or nearly all of it"))
	} else if len(m.Core) > 1 {
		res.warn(finding.New(finding.NotUnique, notUnique))
	}
	return res, err
}

// emptySlices lists, for each mode, the slices that are all NaN.
func emptySlices(x []float64, shape []int) [][]int {
	empty, inner := make([][]int, len(shape)), len(x)
	for k, n := range shape {
		inner /= n
		for i := range n {
			observed := false
			for from := i * inner; from < len(x) && !observed; from += n * inner {
				observed = slices.ContainsFunc(x[from:from+inner], func(v float64) bool { return !math.IsNaN(v) })
			}
			if !observed {
				empty[k] = append(empty[k], i)
			}
		}
	}
	return empty
}
