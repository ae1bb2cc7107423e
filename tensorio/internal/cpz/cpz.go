// Package cpz shows a store, which package store reads, as a format like the others.
package cpz

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/store"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// Name is the format's, as users see it.
const Name = "cpz"

// Format is a .cpz file.
var Format = codec.Format{Recognise: codec.StartsWith(store.Magic), List: list}

func list(s codec.Source, _ []byte) (codec.Contents, error) {
	o := &store.Options{MaxMemory: s.MaxMemory, Threads: s.Threads}
	if s.DefaultLimit {
		o.MaxMemory = 0 // a source takes a third of a limit that was chosen, and otherwise little
	}
	r, err := store.NewReader(s, s.Size, o)
	if err != nil {
		return codec.Contents{}, Damaged(err)
	}
	c := codec.Contents{Format: Name}
	for _, v := range r.Vars() {
		if err := s.Budget.TakeVariable(v.Info().Name); err != nil {
			return codec.Contents{}, err
		}
		c.Variables = append(c.Variables, variable(s, v))
	}
	return c, nil
}

func variable(s codec.Source, stored *store.Var) codec.Variable {
	info := stored.Info()
	v := codec.Variable{
		Description: codec.Description{Name: info.Name, Shape: slices.Clone(info.Shape), Type: info.Type, Numeric: true},
		Stored:      stored, NoAxisGuess: true, Standard: info.Units != "",
		Quantity:    func() codec.Quantity { return Quantity(info.Variable) },
		StoredBytes: func() int64 { return info.Bytes },
		Load: func(shape []int) (tensor.Any, error) {
			x, err := codec.NewDense[float64](s.Budget, shape)
			if err != nil {
				return nil, err
			}
			return x, Damaged(store.Read(s.Context(), stored, x.Data(), store.Box{}))
		},
	}
	if info.Axes != nil {
		v.Axes = func() []codec.Axis { return Axes(info.Variable) }
	}
	if info.Single {
		v.LoadSingle = func(shape []int) (tensor.Any, error) {
			x, err := codec.NewSingles(s.Budget, shape)
			if err == nil {
				err = Damaged(store.Read(s.Context(), stored, x, store.Box{}))
			}
			if err != nil {
				return nil, err
			}
			return tensor.FromFloat32(x, shape...)
		}
	}
	return v
}

// Quantity says what a variable's entries are.
func Quantity(v store.Variable) codec.Quantity {
	p := v.Packing
	return codec.Quantity{
		Name: v.Name, Units: v.Units, Calendar: v.Calendar, Type: v.Type,
		Scale: p.Scale, Offset: p.Offset, SinglePacking: p.Single, Fill: p.Fill, HasFill: p.HasFill,
	}
}

// Axes returns a copy of a variable's axes.
func Axes(v store.Variable) (axes []codec.Axis) {
	for _, a := range v.Axes {
		a.Labels, a.Values = slices.Clone(a.Labels), slices.Clone(a.Values)
		axes = append(axes, codec.Axis(a))
	}
	return axes
}

// Warn says how far a variable's entries are from those that were stored, unless they are the same.
func Warn(s codec.Source, v *store.Var) {
	if e := v.Info().Achieved; e.AbsError > 0 {
		s.Warn(finding.StoredEntries, "errors are measured against the store's entries, which differ from the original ones by a relative error of %.3g, and by at most %.3g each; against those, the errors can add up", e.Tol, e.AbsError)
	}
}

// Damaged gives the error of a damaged store the cause that other formats have.
func Damaged(err error) error {
	if errors.Is(err, store.ErrDamaged) && !errors.Is(err, codec.ErrFormat) {
		return fmt.Errorf("%w: %w", codec.ErrFormat, err)
	}
	return err
}
