package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/family/parafac2"
	"github.com/cpd/cpd/tensor"
)

// DecomposeParafac2 is [Decompose] for slices of a shape, and a PARAFAC2 model.
func DecomposeParafac2[T num.Scalar](ctx context.Context, o Options, models parafac2.Family[T], x []tensor.Matrix[T], start *tensor.Parafac2[T]) (*Result[tensor.Parafac2[T]], error) {
	return decompose(ctx, &job[tensor.Parafac2[T]]{o, models, start}, func(o *Options) (*input[tensor.Parafac2[T]], error) { return openParafac2(o, models, x) })
}

func openParafac2[T num.Scalar](o *Options, models parafac2.Family[T], matrices []tensor.Matrix[T]) (*input[tensor.Parafac2[T]], error) {
	x, err := parafac2.NewTensor(o.Workspace, matrices, models.Rank)
	if err != nil {
		return nil, err
	}
	shape, reduced := x.Shape(), o.CoreShape
	if reduced == nil && !o.NoCompress && x.Norm() > 0 {
		reduced = models.CoreShape(shape)
	}
	searched := shape
	if reduced != nil {
		searched = reduced
	}
	need := models.Memory(shape, x.Rows, x.Missing, o.sideBySide(models.Size(searched)), !o.NoVerdict)
	if err := checkMemory[T](o, need, x.Rows*shape[2], shape, models.Rank); err != nil {
		return nil, err
	}
	full := models.On(x)
	in := uncompressed(o, models, full, shape)
	in.Size = models.Size([]int{shape[0], x.Rows / shape[0], shape[2]})
	in.Size.Entries, in.Missing, in.warnings = float64(x.Rows*shape[2]), x.Missing, parafac2Warnings(o, x, models.Rank)
	in.assess = full.Assess

	small := core[tensor.Parafac2[T]]{shape: shape, energy: whole}
	if x.Missing > 0 { // starts are made and compared with guesses in the gaps
		if x, err = x.Fill(o.Workspace, models.Rank, o.Seed); err != nil {
			return nil, err
		}
	}
	if reduced != nil {
		before := x.Norm()
		if x, small.coordinates, err = x.Compress(o.Workspace, reduced[1], min(reduced[2], shape[2])); err != nil {
			return nil, err
		}
		kept := min(num.Abs2(x.Norm()/cmp.Or(before, 1)), 1)
		small.shape, small.energy = x.Shape(), energy{kept, 1 - kept}
	}
	if x != full.Tensor {
		small.problem = models.On(x)
		in.compressTo(small)
	}
	if reduced == nil {
		in.coreShape = nil
	}
	return in, nil
}

func parafac2Warnings[T num.Scalar](o *Options, x *parafac2.Tensor[T], rank int) (warnings []string) {
	for mode, empty := range [][]int{x.EmptySlices, nil, x.EmptyColumns} {
		empty = slices.DeleteFunc(slices.Clone(empty), func(i int) bool { return o.masks(mode, i) })
		if len(empty) > 0 {
			warnings = append(warnings, fmt.Sprintf("mode %d has no observed entry in %s (counted from 0), so the loadings there are zero", mode, num.List("slice", empty)))
		}
	}
	if x.EmptyRows > 0 && (len(o.Masked) < 2 || len(o.Masked[1]) == 0) {
		warnings = append(warnings, fmt.Sprintf("some rows of the slices have no observed entry (%d in all), so the profiles there are zero", x.EmptyRows))
	}
	if n := x.Shape()[0] - len(x.EmptySlices); rank > 1 && n < parafac2.FewestSlices {
		warnings = append(warnings, fmt.Sprintf("PARAFAC2 needs %d slices at least for its terms to be unique, and the tensor has %d", parafac2.FewestSlices, n))
	}
	return warnings
}
