package input

import (
	"math"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/screen"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/internal/data/slabs"
	"github.com/cpd/cpd/internal/family"
	"github.com/cpd/cpd/internal/family/cp"
	"github.com/cpd/cpd/internal/pipeline"
	"github.com/cpd/cpd/internal/trust"
	"github.com/cpd/cpd/tensor"
)

// A Tucker tensor's core also stands for the entries under its mask, which were never observed. So it only serves
// the search, and the fit is refined on the other entries, which are expanded a slab at a time.

func ofMasked[T num.Scalar](x *tensor.Tucker[T]) (Data[T], error) {
	if _, err := screen.Complete(x.Core.Data(), x.Ranks(), "a Tucker core"); err != nil {
		return nil, err
	}
	src, err := slabs.OfModel(x)
	return &sourceData[T]{src: src, model: x, widest: &keptCore[T]{&compress.Result[T]{Tucker: x}, x.Shape()}}, err
}

// standForSource makes the input of a masked model that of the tensor that it was compressed from.
func (s *sourceData[T]) standForSource(in *pipeline.Input) {
	if t := s.model; t.SourceNorm > 0 {
		in.Norm, in.ErrorIsBound = t.SourceNorm, true
		in.Energy = pipeline.Energy{Kept: num.Abs2(s.census.Norm / t.SourceNorm), Lost: num.Abs2(t.Discarded / t.SourceNorm)}
	}
}

// whiteAssessor is for a tensor with gaps whose residuals do not show the noise, as a compression has taken it away.
func whiteAssessor[T num.Scalar](models cp.Family[T], x *slabs.Tensor[T]) func(*work.Space, family.Model, family.Question) *family.Assessment {
	observed := 1 - float64(x.Missing)/num.Entries(x.Shape)
	return func(ws *work.Space, model family.Model, q family.Question) *family.Assessment {
		defer work.Scope(ws).End()
		m := model.(*tensor.CP[T])
		q.Noise /= math.Sqrt(observed)
		a := trust.White(ws, nil, models.Constraints, m, q)
		trust.Cover(ws, trust.MaskOf(x), m.Factors).SetShares(a, observed)
		return a
	}
}
