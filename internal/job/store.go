package job

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensorio"
)

// StoreExtension is that of a store.
const StoreExtension = ".cpz"

// NamesStore reports whether a path to write to is that of a store.
func NamesStore(path string) bool { return hasExtension(path, StoreExtension) }

// IsStore reports whether a file begins as a store does.
func IsStore(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head := make([]byte, len(store.Magic))
	_, err = io.ReadFull(f, head)
	return err == nil && string(head) == store.Magic
}

// Store compresses the variables that Read.Var lists, with commas between them, to a store.
// With a Group, all of its processes run the job, and only the first gets a result.
type Store struct {
	Common
	Out string
	// Each list is empty, has a value for all variables, or has one for each, where zero stands for none.
	// A variable has one target.
	Tol, RMSE, PSNR, AbsError []float64
	Group                     store.Group
	// Progress, unless nil, is told the share of the work that is done.
	Progress func(done float64)
}

// Run runs the job.
func (s *Store) Run(ctx context.Context) (*StoreResult, error) {
	began := time.Now()
	var in storeInputs
	defer in.close()
	if err := together(ctx, s.Group, func() error { return s.open(&in) }); err != nil {
		return nil, firstOnly(s.Group, err)
	}
	limited, cancel := s.limit(ctx)
	defer cancel()
	o := &store.Options{Threads: s.Threads, MaxMemory: in.rest, Group: s.Group, Progress: s.Progress}
	report, err := store.WriteFile(limited, s.Out, o, in.arrays...)
	if err != nil || !isFirst(s.Group) {
		return nil, firstOnly(s.Group, withReadingShare(err, in.rest, s.Read.MaxMemory))
	}
	res := newStoreResult(s.Out, report, time.Since(began))
	res.Notes = s.notes(in.findings, report.Findings)
	return res, nil
}

// open checks the job, and opens each variable.
func (s *Store) open(in *storeInputs) error {
	if !NamesStore(s.Out) {
		return usagef("Job.Out must end in %s", StoreExtension)
	}
	if err := s.check(); err != nil {
		return err
	}
	names, err := s.variablesToStore()
	if err != nil {
		return err
	}
	targets, err := s.targets(len(names))
	if err == nil && isFirst(s.Group) {
		err = CheckOutput(s.Out, []string{StoreExtension}, s.Inputs...)
	}
	in.rest = s.Read.MaxMemory
	for i := 0; i < len(names) && err == nil; i++ {
		o := s.Read
		o.Var = names[i]
		if err = in.add(s.Inputs, o, len(names)-i, isShared(s.Group)); err == nil {
			in.arrays[i].Target = targets[i]
		}
	}
	if err != nil || len(names) == 1 {
		return err
	}
	for i, name := range names { // those in two groups of a file may have the same name of their own
		if own := in.arrays[i].Name; own == "" || slices.ContainsFunc(in.arrays[:i], func(a store.Array) bool { return a.Name == own }) {
			in.arrays[i].Name = name
		}
	}
	return nil
}

// variablesToStore returns the names that were asked for. Without any, a store gives all its variables, and another file its obvious one.
func (s *Store) variablesToStore() ([]string, error) {
	if s.Read.Var != "" || !IsStore(s.Inputs[0]) {
		return splitNames(s.Read.Var)
	}
	variables, err := tensorio.List(s.Inputs[0], &s.Read)
	var names []string
	for _, v := range variables {
		names = append(names, v.Name)
	}
	if err == nil && names == nil {
		err = fmt.Errorf("%w: %s holds no variable", tensorio.ErrVariable, s.Inputs[0])
	}
	return names, err
}

// splitNames splits a list at the commas that are not in brackets, as that of c{1,2} is.
func splitNames(list string) (names []string, err error) {
	depth, start := 0, 0
	for i, c := range list + "," {
		switch {
		case c == '(' || c == '{':
			depth++
		case c == ')' || c == '}':
			depth--
		case c == ',' && depth <= 0 || i == len(list):
			name := list[start:i]
			if name == "" && list != "" || slices.Contains(names, name) {
				return nil, usagef("Options.Var is %q, and must name each variable once", list)
			}
			names, start = append(names, name), i+1
		}
	}
	return names, nil
}

// targets returns that of each of so many variables.
func (s *Store) targets(variables int) ([]store.Target, error) {
	const choices = "Job.Tol, Job.RMSE, Job.PSNR and Job.AbsError"
	targets, given := make([]store.Target, variables), make([]int, variables)
	for _, kind := range []struct {
		name   string
		values []float64
		field  func(*store.Target) *float64
	}{
		{"Job.Tol", s.Tol, func(t *store.Target) *float64 { return &t.Tol }},
		{"Job.RMSE", s.RMSE, func(t *store.Target) *float64 { return &t.RMSE }},
		{"Job.PSNR", s.PSNR, func(t *store.Target) *float64 { return &t.PSNR }},
		{"Job.AbsError", s.AbsError, func(t *store.Target) *float64 { return &t.AbsError }},
	} {
		if n := len(kind.values); n > 1 && n != variables {
			return nil, usagef("%s has %d values, and the variables (Options.Var) are %d; give one for all, or one for each", kind.name, n, variables)
		}
		for i := 0; i < variables && len(kind.values) > 0; i++ {
			value := kind.values[i%len(kind.values)]
			if !(value >= 0) || math.IsInf(value, 1) || value == 0 && len(kind.values) == 1 {
				return nil, usagef("%s is %v, and must be a positive number", kind.name, value)
			} else if kind.name == "Job.Tol" && value >= 1 {
				return nil, usagef("Job.Tol is %v, and a relative error must be below 1", value)
			}
			if *kind.field(&targets[i]) = value; value > 0 {
				given[i]++
			}
		}
	}
	if i := slices.IndexFunc(given, func(n int) bool { return n != 1 }); i >= 0 && variables == 1 {
		return nil, usagef("a store needs exactly one of %s", choices)
	} else if i >= 0 {
		return nil, usagef("each variable needs exactly one of %s, and number %d has %d; in a list, 0 stands for none", choices, i+1, given[i])
	}
	return targets, nil
}

func isShared(g store.Group) bool { return g != nil && g.Size() > 1 }

func isFirst(g store.Group) bool { return g == nil || g.Rank() == 0 }

// together takes a step in every process, and fails in all if it does in one.
func together(ctx context.Context, g store.Group, step func() error) error {
	if !isShared(g) {
		return cmp.Or(ctx.Err(), step())
	}
	return team.Run(ctx, g, func(context.Context, *team.Team) error { return step() })
}

// firstOnly leaves it to the first process to report an error that all have.
func firstOnly(g store.Group, err error) error {
	if isFirst(g) {
		return err
	}
	return nil
}
