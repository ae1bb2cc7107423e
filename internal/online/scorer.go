package online

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/linalg"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/loss"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/internal/verdict"
	"github.com/cpd/cpd/kernels"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
)

// Scorer places one sample at a time in a model. Once its limit is set, any number of goroutines may use it.
type Scorer[T num.Scalar] struct {
	Shape []int // of a raw sample

	preparation preparation[T]
	basis       basis[T]
	fitting     Fitting
	sizes       []float64      // of the terms, for a loading of 1
	scales      []T            // the reciprocal norms of the model's loadings
	spread      blas.Matrix[T] // the Cholesky factor of their Gram matrix, so scaled

	leverageLimit float64
	residualLimit trust.ResidualLimit

	// A sync.Pool would let the collector take these, and the next call would allocate.
	mu   sync.Mutex
	idle []*work.Space
}

// Fitting says how samples are fitted.
type Fitting struct {
	NonNeg bool
	Loss   *loss.Loss // a likelihood needs a real model without negative entries
	// NoiseScale sets the threshold of a robust loss.
	NoiseScale float64
}

// Score is what a [Scorer] finds. Package cpd documents the fields.
type Score struct {
	RelError, Residual, Leverage   float64
	ResidualExcess, LeverageExcess float64
	Observed                       int
	Undetermined, Zero             bool

	usual trust.Usual
}

// ScorerMemory returns about the bytes that a scorer takes with one caller, for samples of a raw and a prepared shape.
func ScorerMemory[T num.Scalar](raw, shape []int, rank int) int64 {
	const copies = 12 // of a sample
	modes, r := split(shape), float64(rank)
	return num.Size[T](copies*num.Entries(raw) + (num.Entries(shape[:modes])+2*num.Entries(shape[modes:])+4)*r*(r+7)/2)
}

// NewScorer takes a valid model, and a valid record of its shape or nil. It keeps neither.
func NewScorer[T num.Scalar](ctx context.Context, m *tensor.CP[T], mode int, r *prepare.Record, how Fitting) (s *Scorer[T], err error) {
	s = &Scorer[T]{Shape: SampleShape(m.Shape(), mode), fitting: how, leverageLimit: trust.LeverageLimit(m.Factors[mode].Rows, m.Rank())}
	sizes, factors := unitTerms(m, mode)
	for r, size := range sizes {
		if size == 0 { // so that it fits nothing
			factors[0].Block(0, r, factors[0].Rows, 1).Zero()
		}
	}
	s.sizes, s.basis = sizes, newBasis(ctx, factors, s.Shape, how.NonNeg)
	if r != nil {
		s.Shape = SampleShape(r.Shape, mode)
		if s.preparation, err = newPreparation[T](r, mode); err != nil {
			return nil, err
		}
	}
	gram := blas.NewMatrix[T](m.Rank(), m.Rank(), nil)
	kernels.Gram(nil, gram, m.Factors[mode])
	var norms []float64
	s.spread, norms = scaledRoot(gram, 1e-10) // loadings may depend on one another
	for _, norm := range norms {
		s.scales = append(s.scales, num.From[T](reciprocal(norm)))
	}
	return s, cmp.Or(ctx.Err(), checkFinite(sizes, norms))
}

// scaledRoot returns the Cholesky factor of a Gram matrix, as of columns that were divided by their norms, and those.
// It overwrites the matrix.
func scaledRoot[T num.Scalar](gram blas.Matrix[T], shift float64) (root blas.Matrix[T], norms []float64) {
	for r := range gram.Rows {
		norms = append(norms, math.Sqrt(num.Real(gram.At(r, r))))
	}
	for r := range gram.Rows {
		for s := range gram.Cols {
			gram.Row(r)[s] *= num.From[T](reciprocal(norms[r]) * reciprocal(norms[s]))
		}
	}
	inverse := linalg.NewInverse[T](nil, gram.Rows)
	inverse.SetSafely(gram, shift)
	for r := range gram.Rows {
		clear(inverse.U.Row(r)[:r])
	}
	return inverse.U, norms
}

func checkFinite(sizes, norms []float64) error {
	if screen.FirstNotFinite(sizes) >= 0 || screen.FirstNotFinite(norms) >= 0 {
		return fmt.Errorf("%w: the norms of the model's terms overflow", tensor.ErrNotFinite)
	}
	return nil
}

// Score sets the loadings of a raw sample.
func (s *Scorer[T]) Score(loadings, sample []T) (Score, error) { return s.score(loadings, sample, nil) }

// ScoreAll scores the samples along a mode, for a scorer without a preparation. Their weights, which may be nil, need a robust loss.
func (s *Scorer[T]) ScoreAll(ctx context.Context, x *tensor.Dense[T], weights []float64, mode int) (*cp.Scores[T], error) {
	shape, sample := x.Shape(), make([]T, num.Product(s.Shape))
	all := &cp.Scores[T]{Factor: blas.NewMatrix[T](shape[mode], len(s.sizes), nil)}
	var own []float64
	var few []int
	for i := range shape[mode] {
		eachRun(x.Data(), shape, mode, i, func(at int, run []T) { copy(sample[at:], run) })
		if weights != nil {
			eachRun(weights, shape, mode, i, func(at int, run []float64) { own = append(own[:at], run...) })
		}
		score, err := s.score(all.Factor.Row(i), sample, own)
		if err != nil {
			return nil, fmt.Errorf("sample %d: %w", i, err)
		}
		if all.RelErrors = append(all.RelErrors, score.RelError); score.Observed < len(s.sizes) {
			few = append(few, i)
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	if few != nil {
		all.Findings = append(all.Findings, verdict.UndeterminedScores(few))
	}
	return all, nil
}

func (s *Scorer[T]) score(loadings, sample []T, weights []float64) (Score, error) {
	if len(sample) != num.Product(s.Shape) || len(loadings) != len(s.sizes) {
		return Score{}, fmt.Errorf("%w: a sample has shape %v and %d loadings, and this has %d entries and room for %d",
			tensor.ErrShape, s.Shape, len(s.sizes), len(sample), len(loadings))
	}
	ws := s.take()
	defer s.giveBack(ws)
	defer work.Scope(ws).End()
	amounts := work.Slice[T](ws, len(loadings))
	x := s.preparation.apply(ws, sample, num.Product(s.basis.shape))
	f, err := s.basis.fit(ws, amounts, x)
	switch how := &s.fitting; {
	case err != nil:
	case how.Loss.Robust != nil:
		s.basis.refitRobustly(ws, amounts, x, weights, how.Loss.Robust, how.NoiseScale)
		s.basis.remeasure(ws, &f, amounts, x, weights)
	case how.Loss.Likelihood != nil:
		if err = s.basis.refitLikely(ws, amounts, x, how.Loss); err == nil {
			s.basis.remeasure(ws, &f, amounts, x, nil)
		}
	}
	if err != nil {
		return Score{}, err
	}
	for r, size := range s.sizes {
		amounts[r] *= num.From[T](math.Ldexp(reciprocal(size), f.exponent))
	}
	if screen.FirstNotFinite(amounts) >= 0 {
		return Score{}, fmt.Errorf("%w: the sample is so much larger than the model that its scores overflow", tensor.ErrNotFinite)
	}
	copy(loadings, amounts)
	return s.judge(ws, f, amounts), nil
}

func (s *Scorer[T]) judge(ws *work.Space, f fit, loadings []T) Score {
	freedom := f.observed - len(loadings)
	score := Score{
		RelError: math.Sqrt(f.residual / cmp.Or(f.squares, 1)), Residual: math.Ldexp(math.Sqrt(f.residual/float64(max(f.observed, 1))), f.exponent),
		Observed: f.observed, Undetermined: f.undetermined || freedom < 0, Zero: f.squares == 0, Leverage: s.leverage(ws, loadings),
	}
	score.LeverageExcess = score.Leverage / s.leverageLimit
	if freedom > 0 && !score.Zero {
		score.usual = usual(f.size, f.residual, float64(freedom), 2*math.Ln2*float64(f.exponent))
		score.ResidualExcess = s.residualLimit.Excess(score.usual, freedom)
	}
	return score
}

// usual takes the logarithms of squares whose unit has the given one.
func usual(size, residual, freedom, logUnit float64) trust.Usual {
	const exact = 1e-16 // a residual that is all rounding, or the tolerance of a fit
	return trust.Usual{LogSize: math.Log(size+exact*residual) + logUnit, LogLoss: math.Log((residual+exact*size)/freedom) + logUnit}
}

// leverage returns aG⁻¹aᴴ for a row a of loadings, and the Gram matrix G of the model's.
func (s *Scorer[T]) leverage(ws *work.Space, loadings []T) float64 {
	a := work.Slice[T](ws, len(loadings))
	for r, v := range loadings {
		a[r] = num.Conj(v * s.scales[r])
	}
	image := work.Copy(ws, a)
	kernels.SolveCholesky(s.spread, image)
	if h := num.Real(kernels.Dot(a, image)); num.Finite(h) {
		return h
	}
	return math.MaxFloat64
}

func (s *Scorer[T]) take() *work.Space {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.idle) == 0 {
		return work.New(1)
	}
	ws := s.idle[len(s.idle)-1]
	s.idle = s.idle[:len(s.idle)-1]
	return ws
}

func (s *Scorer[T]) giveBack(ws *work.Space) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = append(s.idle, ws)
}
