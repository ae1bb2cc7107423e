package job

import (
	"context"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// IsShared reports whether the job is one that the processes of a group can share.
func (c *Convert) IsShared() bool { return holdsEntries(c.Out) && !c.reduces() && c.readsStore() }

// fromStore runs the job on a store.
func (c *Convert) fromStore(ctx context.Context) (*ConvertResult, error) {
	var r *store.Reader
	var vars []*store.Var
	var regions []tensorio.Region
	err := together(ctx, c.Group, func() (err error) {
		if r, err = openStore(c.Inputs[0], &c.Common); err == nil {
			vars, regions, err = c.regionsOf(r)
		}
		return err
	})
	if r != nil {
		defer r.Close()
	}
	if err != nil {
		return nil, firstOnly(c.Group, err)
	}
	if !holdsEntries(c.Out) || c.reduces() {
		res, err := c.gatherStored(ctx, vars[0])
		return res, inStore(c.Inputs[0], err)
	}
	lost, err := tensorio.Expand(ctx, c.Out, tensorio.Expansion{Double: c.Double, Group: c.Group}, regions...)
	if err != nil || !isFirst(c.Group) {
		return nil, firstOnly(c.Group, inStore(c.Inputs[0], err))
	}
	res := &ConvertResult{Output: c.Out, Notes: c.notes(lost)}
	for i, region := range regions {
		shape := []int{}
		for k, own := range region.Ranges {
			if !slices.Contains(region.Dropped, k) {
				shape = append(shape, own.Count)
			}
		}
		if info := region.Var.Info(); len(regions) > 1 {
			res.Variables = append(res.Variables, Variable{info.Name, shape, info.Type, true})
		}
		if i == 0 {
			res.Shape = shape
		}
	}
	return res, nil
}

// regionsOf returns the variables to write, and the region of each.
func (c *Convert) regionsOf(r *store.Reader) (vars []*store.Var, regions []tensorio.Region, err error) {
	if vars, err = chooseStored(r, c.Read.Var); err != nil {
		return nil, nil, err
	}
	if len(vars) > 1 && (!hasExtension(c.Out, ".nc") || c.reduces()) {
		return nil, nil, fmt.Errorf("%w: several variables are written only to a .nc, and without Job.Mean or Job.Sum, so name one (Options.Var) of %s", tensorio.ErrVariable, listStored(vars))
	}
	for _, v := range vars {
		shape := v.Info().Shape
		ranges, kept, err := c.Region.resolve(shape)
		if c.Region != nil && len(shape) != len(vars[0].Info().Shape) && !slices.ContainsFunc(c.Region, subscript.isEllipsis) {
			err = fmt.Errorf("%w: Job.Region cannot index variables of different orders; name some (Options.Var) of %s", tensor.ErrShape, listStored(vars))
		}
		if err != nil {
			return nil, nil, err
		}
		dropped := slices.DeleteFunc(num.Range(len(shape)), func(k int) bool { return slices.Contains(kept, k) })
		regions = append(regions, tensorio.Region{Var: v, Ranges: ranges, Dropped: dropped})
	}
	return vars, regions, nil
}

// gatherStored writes a region or its sums from memory.
func (c *Convert) gatherStored(ctx context.Context, v *store.Var) (*ConvertResult, error) {
	file := fileOfStored(v.Info().Variable)
	p, err := newPart(v.Query(), c.Region, nil)
	if err != nil {
		return nil, err
	}
	box, isBox := boxOf(p.ranges)
	var lost []finding.Finding
	switch size := num.Size[float64](num.Entries(p.Shape())); {
	case c.reduces() && isBox:
		file, err = reduceFile(c, file, p, func(dst []float64, modes []int, mean bool) error {
			if mean {
				return v.Mean(ctx, dst, box, modes...)
			}
			return v.Sum(ctx, dst, box, modes...)
		})
	case c.reduces():
		file, err = reduceFile(c, file, p, p.reducer(ctx, false))
	case isBox && size <= c.Read.MaxMemory:
		var x *tensor.Dense[float64]
		if x, err = tensor.New[float64](p.Shape()...); err == nil {
			file.Value, file.Axes, err = x, p.axes(file.Axes), store.Read(ctx, v, x.Data(), box)
		}
	default:
		file.Axes = p.axes(file.Axes)
		file.Value, err = gatherWithin(ctx, p, c.Read.MaxMemory)
	}
	if err == nil {
		lost, err = writeFile[float64](ctx, c.Out, file, tensorio.Storage{Named: !c.Double && hasExtension(c.Out, ".nc")})
	}
	if err != nil {
		return nil, err
	}
	return &ConvertResult{Output: c.Out, Shape: file.Value.Shape(), Notes: c.notes(unusedNative(c.Native && !c.reduces(), c.Out), lost)}, nil
}

// boxOf returns ranges as a box, if none has a step.
func boxOf(ranges []tensor.Range) (b store.Box, ok bool) {
	for _, r := range ranges {
		if r.Step != 1 && r.Count > 1 {
			return b, false
		}
		b.From, b.Size = append(b.From, r.From), append(b.Size, r.Count)
	}
	return b, true
}
