package pipeline

import (
	"context"
	"fmt"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/weighted"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/tensor"
)

// Score fits one mode of a model to samples. shape is theirs, with that mode in it.
func Score[T num.Scalar](ctx context.Context, o Options, models cp.Family[T], x *tensor.Dense[T], shape []int, m *tensor.CP[T], mode int) (*cp.Scores[T], error) {
	if o.Counts != "" {
		samples, err := tensor.FromSlice(x.Data(), shape...)
		if err != nil {
			return nil, err
		}
		listed, err := asListed[T](&o, samples)
		if err != nil {
			return nil, err
		}
		scores, err := ScoreSparse(ctx, o, any(models).(cp.Family[float64]), listed, any(m).(*realModel), mode) // then T is real
		return any(scores).(*cp.Scores[T]), err
	}
	if err := checkScorable(&o, models, mode); err != nil {
		return nil, err
	}
	x, weights, err := weighted.Spread(ctx, x, o.Weights)
	if err != nil {
		return nil, err
	}
	samples, err := screen.Inspect(x.Data(), x.Shape())
	if err != nil {
		return nil, err
	}
	need := cp.ScoreMemory[T](shape, m.Rank(), samples.Missing+len(weights)) + num.Size[T](weightsCopies*float64(len(weights)))
	if err := checkMemory[T](&o, need, len(x.Data()), shape, m.Rank()); err != nil {
		return nil, err
	}
	ws, call := work.Begin(ctx, o.Workspace, o.Threads)
	defer call.End()
	return models.Score(ws, samples, weights, shape, m, mode)
}

func checkScorable[T num.Scalar](o *Options, models cp.Family[T], mode int) error {
	if o.Huber {
		return fmt.Errorf("%w: samples are not scored under Huber's loss; score them without it, and give known outliers a weight of 0", tensor.ErrOption)
	}
	if !models.Constraints.Rowwise(mode) {
		return fmt.Errorf("%w: samples are scored each on its own, so their mode, %d, can be non-negative and nothing else", tensor.ErrOption, mode)
	}
	return nil
}
