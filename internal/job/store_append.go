package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensorio"
)

// Append adds slices to the variables of a store, under their own targets. No old tile is coded again.
type Append struct {
	Common
	// Store names the store, and Out the longer one. They may be the same file.
	Store, Out string
	// Mode is the mode that grows, in the first of the variables with the most modes. In the others it
	// is the mode with the same name, if it has one; a variable that lacks it stays as it is.
	Mode int
}

// growth is the new slices of a store's variables, and the mode of each.
type growth struct {
	storeInputs
	modes []int
}

// Run runs the job.
func (a *Append) Run(ctx context.Context) (*StoreResult, error) {
	began := time.Now()
	if a.Out == "" {
		return nil, usagef("Job.Out is required")
	}
	if err := cmp.Or(a.check(), CheckOutput(a.Out, []string{StoreExtension}, a.Inputs...)); err != nil {
		return nil, err
	}
	var g growth
	defer g.close()
	if err := a.open(&g); err != nil {
		return nil, err
	}
	limited, cancel := a.limit(ctx)
	defer cancel()
	report, err := a.write(limited, &g)
	if err != nil {
		return nil, err
	}
	res := newStoreResult(a.Out, report, time.Since(began))
	res.Appended, res.Notes = g.arrays[0].Shape[g.modes[0]], a.notes(g.findings, report.Findings)
	return res, nil
}

// write appends in place, or else to a copy.
func (a *Append) write(ctx context.Context, g *growth) (report *store.Report, err error) {
	old, err := os.Open(a.Store)
	if err != nil {
		return nil, err
	}
	defer old.Close()
	source, err := old.Stat()
	if err != nil {
		return nil, err
	}
	if out, err := os.Stat(a.Out); err == nil && os.SameFile(source, out) {
		return a.appendTo(ctx, a.Out, g)
	}
	if err := wholefile.CheckUnlocked(a.Out); err != nil {
		return nil, err
	}
	var failure error // which is no failure to write the copy
	err = wholefile.WriteNamed(ctx, a.Out, func(name string) error {
		f, err := os.OpenFile(name, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		_, err = io.Copy(f, old)
		if err := cmp.Or(err, f.Close()); err != nil {
			return err
		}
		report, failure = a.appendTo(ctx, name, g)
		return failure
	})
	return report, cmp.Or(failure, err)
}

// appendTo makes all variables' slices visible at once, or none.
func (a *Append) appendTo(ctx context.Context, path string, g *growth) (*store.Report, error) {
	o := &store.Options{Threads: a.Threads, MaxMemory: g.rest}
	if a.Read.MaxMemory == tensorio.DefaultMaxMemory {
		o.MaxMemory = 0 // a writer keeps slabs in a third of a limit that was chosen, and otherwise few
	}
	w, err := store.OpenWriter(path, o)
	if err != nil {
		return nil, err
	}
	defer w.Abort()
	for i, added := range g.arrays {
		if err := w.Append(ctx, g.modes[i], added); err != nil {
			return nil, err
		}
	}
	if err := w.Flush(ctx); err != nil {
		return nil, err
	}
	return w.Report(), w.Close()
}

// open finds the new slices of each variable that has the mode.
func (a *Append) open(g *growth) error {
	r, err := openStore(a.Store, &a.Common)
	if err != nil {
		return err
	}
	defer r.Close()
	variables := infosOf(r.Vars())
	if len(variables) == 0 {
		return fmt.Errorf("%w: %s holds no variable", tensorio.ErrVariable, a.Store)
	} else if len(variables) > 1 && a.Read.Var != "" {
		return usagef("Options.Var is for a store of one variable; those of %s all grow together, from the input's of the same names", a.Store)
	}
	lead := slices.MaxFunc(variables, func(v, w store.Info) int { return len(v.Shape) - len(w.Shape) })
	if a.Mode < 0 || a.Mode >= len(lead.Shape) {
		return usagef("Job.Mode is %d, and the store's modes are 0 to %d", a.Mode, len(lead.Shape)-1)
	}
	g.rest = a.Read.MaxMemory
	for i, v := range variables {
		mode := a.Mode
		if name := axisOfStored(lead.Variable, mode).Name; name != "" && v.Name != lead.Name {
			mode = slices.IndexFunc(v.Axes, func(a store.Axis) bool { return a.Name == name })
		}
		if mode < 0 || mode >= len(v.Shape) {
			g.findings = append(g.findings, finding.New(finding.NotApplied, "%.80q has no such mode, and stays as it is", v.Name))
			continue
		}
		if err := a.add(g, v.Variable, mode, len(variables)-i, len(variables) == 1); err != nil && len(variables) > 1 {
			return fmt.Errorf("the variable %.80q: %w", v.Name, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// add opens the slices of a variable. Those of a store's only one may have any name, and one slice need not have the mode.
func (a *Append) add(g *growth, old store.Variable, mode, sharing int, only bool) error {
	o := a.Read
	o.Var = cmp.Or(o.Var, old.Name)
	err := g.add(a.Inputs, o, sharing, false)
	if errors.Is(err, tensorio.ErrVariable) && only && o.Var != a.Read.Var {
		o.Var = ""
		err = g.add(a.Inputs, o, sharing, false)
	}
	if err != nil {
		return err
	}
	last := len(g.arrays) - 1
	if shape := g.arrays[last].Shape; slices.Equal(shape, slices.Delete(slices.Clone(old.Shape), mode, mode+1)) && o.DType == "" {
		o.Shape, g.arrays = slices.Insert(slices.Clone(shape), mode, 1), g.arrays[:last]
		if err := g.add(a.Inputs, o, sharing, false); err != nil {
			return err
		}
	}
	doubts, err := matchStored(old, &g.arrays[last].Variable, mode)
	g.modes, g.findings = append(g.modes, mode), append(g.findings, doubts...)
	return err
}
