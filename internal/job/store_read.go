package job

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cpd/cpd/store"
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
