package job

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// readsStore reports whether the job's input is one store, as it is.
func (c *Common) readsStore() bool {
	o := &c.Read
	return len(c.Inputs) == 1 && o.Shape == nil && o.DType == "" && o.Modes == nil && o.Value == "" && !o.Count && o.Absent == "" && IsStore(c.Inputs[0])
}

func openStore(path string, c *Common) (*store.Reader, error) {
	r, err := store.Open(path, &store.Options{Threads: c.Threads, MaxMemory: c.Read.MaxMemory})
	return r, inStore(path, err)
}

// inStore words the error of a damaged store as tensorio does.
func inStore(path string, err error) error {
	if !errors.Is(err, store.ErrDamaged) {
		return err
	}
	if inner := errors.Unwrap(err); inner != nil && (strings.HasPrefix(err.Error(), path+": ") || strings.HasPrefix(err.Error(), "writing ")) {
		err = inner // it is not the output that is at fault
	}
	if !errors.Is(err, tensorio.ErrFormat) {
		err = fmt.Errorf("%w: %w", tensorio.ErrFormat, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

func infosOf(vars []*store.Var) (infos []store.Info) {
	for _, v := range vars {
		infos = append(infos, v.Info())
	}
	return infos
}

// chooseStored returns the variables that a list names, or all if it is empty.
func chooseStored(r *store.Reader, list string) (chosen []*store.Var, err error) {
	all := r.Vars()
	find := func(name string) int {
		return slices.IndexFunc(all, func(v *store.Var) bool { return v.Info().Name == name })
	}
	names := []string{list}
	if list == "" && len(all) > 0 {
		return all, nil
	} else if find(list) < 0 {
		names, err = splitNames(list)
	}
	for _, name := range names {
		if find(name) < 0 {
			return nil, fmt.Errorf("%w: nothing is named %q; the store holds %s", tensorio.ErrVariable, name, listStored(all))
		}
		chosen = append(chosen, all[find(name)])
	}
	return chosen, err
}

func listStored(vars []*store.Var) string {
	const most = 40
	parts := []string{"nothing"}
	for i, v := range infosOf(vars[:min(len(vars), most)]) {
		parts = append(parts[:i], fmt.Sprintf("%.100q %v %s", v.Name, v.Shape, v.Type))
	}
	if len(vars) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(vars)-most))
	}
	return strings.Join(parts, ", ")
}

// fileOfStored returns all that a store says of a variable, without a value.
func fileOfStored(v store.Variable) *tensorio.File {
	p := v.Packing
	file := &tensorio.File{Format: "cpz", Var: v.Name, Type: v.Type, Quantity: tensorio.Quantity{
		Name: v.Name, Units: v.Units, Calendar: v.Calendar, Type: v.Type,
		Scale: p.Scale, Offset: p.Offset, SinglePacking: p.Single, Fill: p.Fill, HasFill: p.HasFill,
	}}
	for _, a := range v.Axes {
		file.Axes = append(file.Axes, tensorio.Axis(a))
	}
	return file
}

// describeStore reads the index alone.
func (j *Info) describeStore(ctx context.Context, out *InfoResult) error {
	r, err := openStore(j.Inputs[0], &j.Common)
	if err != nil {
		return err
	}
	defer r.Close()
	contents := contentsOf(infosOf(r.Vars()), bytesOf(j.Inputs[0]))
	out.Format, out.Kind, out.Store = "cpz", "store", &contents
	for i, v := range contents.Variables {
		if contents.Variables[i].Tiles, err = r.Vars()[i].Tiles(ctx); err != nil {
			return inStore(j.Inputs[0], err)
		}
		out.Variables = append(out.Variables, Variable{v.Name, v.Shape, v.Type, true})
	}
	if j.Read.Var == "" && len(out.Variables) != 1 {
		return nil
	}
	chosen, err := chooseStored(r, j.Read.Var)
	if err != nil || len(chosen) > 1 {
		return err
	}
	v := chosen[0].Info()
	file := fileOfStored(v.Variable)
	out.Var, out.Type, out.Shape, out.Missing, out.Norm = v.Name, v.Type, v.Shape, v.Missing, (*Number)(&v.Norm)
	out.Axes, out.AllAxes, out.Quantity = axesOf(file), file.Axes, quantityOf(file)
	return nil
}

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
