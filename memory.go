package cpd

import (
	"cmp"

	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
)

// DecomposeMemory returns about the most bytes that [Decompose] takes beyond its input, with the same arguments. It may read
// every entry. The call accepts that many as Options.MaxMemory, and stays within them. The other estimates are alike.
//
// The bytes are those that are in use at once, the result included. What the collector has yet to free is not
// counted; [runtime/debug.SetMemoryLimit] bounds that. More threads take more.
//
// Two steps take more than the estimate if the limit has room for them: the wider core of a tensor with no gap in its spectrum,
// and the exact solver for the expected errors at ranks of about 30 to 50. A fit that had to do without one
// says so with [finding.LowMemory]. Starts and halves run fewer at once under a tight limit, with the same
// result, so a call may accept less than its estimate. It also does where the models of other starts would take much of it.
// The verdict then goes without them, and says so with [finding.NoEvidence].
func DecomposeMemory[T tensor.Scalar](x tensor.Tensor[T], rank int, o *Options) (int64, error) {
	return engine.EstimatesFor[T]().FitMemory(o.request(engine.CP, x, rank))
}

// Memory returns the least Options.MaxMemory that holds all of [Decompose] for a dense tensor of a shape. The call then stays
// within it. With more room, starts and halves run side by side and take more, which [DecomposeMemory] counts. It takes the
// entries to be complete, unless there are weights or a robust loss. Under a likelihood it takes none to be zero.
func Memory[T tensor.Scalar](shape []int, rank int, o *Options) (int64, error) {
	options := o.forPlan()
	return engine.For[T]().Memory(&options, shape, rank)
}

// SourceMemory is the estimate for [DecomposeSource], which takes more if it may, to make fewer passes.
// It reads no entry, and so allows for gaps. A complete tensor is accepted under somewhat less.
func SourceMemory[T tensor.Scalar](src tensor.Source[T], rank int, o *Options) (int64, error) {
	return engine.EstimatesFor[T]().FitMemory(o.request(engine.Streamed, src, rank))
}

// ChooseRankMemory is the estimate for [ChooseRank]. With maxRank 0 it is that for ten ranks.
func ChooseRankMemory[T tensor.Scalar](x tensor.Tensor[T], maxRank int, o *Options) (int64, error) {
	return engine.EstimatesFor[T]().ChooseRankMemory(o.request(engine.CP, x, maxRank))
}

// SourceRankMemory is the estimate for [ChooseSourceRank], with gaps or without. It reads no entry.
func SourceRankMemory[T tensor.Scalar](src tensor.Source[T], maxRank int, o *Options) (int64, error) {
	return engine.EstimatesFor[T]().ChooseRankMemory(o.request(engine.Streamed, src, maxRank))
}

// SymmetricMemory is the estimate for [DecomposeSymmetric], which depends on the sizes alone.
func SymmetricMemory[T tensor.Scalar](dimension, order, rank int, o *Options) (int64, error) {
	options := o.forPlan()
	return engine.For[T]().SymmetricMemory(&options, dimension, order, rank)
}

// BlocksMemory is the estimate for [DecomposeBlocks].
func BlocksMemory[T tensor.Scalar](x tensor.Tensor[T], ranks [][]int, o *Options) (int64, error) {
	r := o.request(engine.Blocks, x, 0)
	r.Ranks = ranks
	return engine.EstimatesFor[T]().FitMemory(r)
}

// CoupledMemory is the estimate for [DecomposeCoupled].
func CoupledMemory[T tensor.Scalar](data []Dataset[T], rank int, o *Options) (int64, error) {
	return engine.EstimatesFor[T]().FitMemory(o.request(engine.Coupled, untyped(data), rank))
}

// Parafac2Memory is the estimate for [DecomposeParafac2].
func Parafac2Memory[T tensor.Scalar](slices []tensor.Matrix[T], rank int, o *Options) (int64, error) {
	return engine.EstimatesFor[T]().FitMemory(o.request(engine.Parafac2, slices, rank))
}

// ScoreMemory is the estimate for [Score] and for [ScoreSparse].
func ScoreMemory[T tensor.Scalar](x tensor.Tensor[T], m *tensor.CP[T], mode int, o *Options) (int64, error) {
	options := o.forPlan()
	return engine.EstimatesFor[T]().ScoreMemory(&options, x, m, mode)
}

// ScorerMemory is the estimate for [NewScorer], with one caller of its scorer.
func ScorerMemory[T tensor.Scalar](m *tensor.CP[T], mode int, o *ScorerOptions[T]) (int64, error) {
	o = cmp.Or(o, new(ScorerOptions[T]))
	return engine.EstimatesFor[T]().ScorerMemory(m, mode, &engine.ScorerOptions{Preparation: o.Preparation})
}

// UpdateMemory is the estimate for [Update] and for [UpdateSparse].
func UpdateMemory[T tensor.Scalar](x tensor.Tensor[T], m *tensor.CP[T], mode int, o *UpdateOptions) (int64, error) {
	return engine.EstimatesFor[T]().UpdateMemory(x, m, mode, o.forEngine())
}

// RemainderMemory is the estimate for [Remainder].
func RemainderMemory[T tensor.Scalar](x *tensor.Dense[T], m *tensor.CP[T], mode int, o *UpdateOptions) (int64, error) {
	return engine.EstimatesFor[T]().RemainderMemory(x, m, mode, o.forEngine())
}
