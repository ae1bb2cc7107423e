package tensorio

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/modelfile"
)

// member is all that a file of a stack says but its entries.
type member struct {
	path, label          string
	variable, storedType string
	isComplex            bool
	fileShape            []int
	need                 int64 // a bound on the memory to read it

	// shape and axes, of which there is one for each mode, may gain a mode of size 1 from scalars.
	shape   []int
	axes    []Axis
	scalars []Axis
	// unfolded is the member as the file has it, if Options.Shape refolds it and the file ties axes to it.
	unfolded *member

	quantity Quantity
	// standardName says that the variable's name is that of a quantity. ownNames says that the
	// modes' names were given to them, and are not those of vectors that were guessed to be their axes.
	standardName, ownNames bool
}

// describeMembers reads what the files say of their arrays. Axes that equal the first file's share its memory.
func describeMembers(ctx context.Context, paths, names []string, each Options) ([]*member, error) {
	members, held := make([]*member, len(paths)), newSource(nil, 0, &each).Budget
	for i, path := range paths {
		m, err := withFile(path, &each, func(s codec.Source) (*member, error) {
			s.Watch(ctx)
			return describeMember(s)
		})
		if err != nil {
			return nil, err
		} else if m == nil || i > 0 && m.isComplex != members[0].isComplex {
			return nil, errUnstackable(path)
		}
		m.label, members[i] = strings.TrimSuffix(names[i], filepath.Ext(names[i])), m
		if i == 0 {
			continue
		}
		bytes := m.shareAxes(members[0]) + m.unfolded.shareAxes(members[0].unfolded)
		if err := held.Reserve(bytes, func() string { return "the files' axes" }); err != nil {
			return nil, err
		}
	}
	return members, nil
}

// describeMember returns nil for a model.
func describeMember(s codec.Source) (*member, error) {
	c, err := listContents(s)
	if err != nil || s.Var == "" && modelfile.IsModel(c.Variables) {
		return nil, err
	}
	f := &File{Axes: publicAxes(c.Axes)}
	v, shape, err := describeVariable(s, f, c.Variables)
	if err != nil {
		return nil, err
	}
	_, named := codec.Find(c.Variables, codec.ModeNames)
	m := &member{
		path: s.Path, variable: f.Var, storedType: f.Type, isComplex: v.IsComplex(),
		fileShape: shape, need: s.Budget.Used + codec.BytesToLoad(v), shape: slices.Clone(shape), axes: f.Axes,
		quantity: f.Quantity, standardName: v.Standard || f.Quantity.Units != "", ownNames: named || v.Axes != nil || c.Axes != nil,
	}
	if m.axes == nil {
		m.axes = make([]Axis, len(shape))
	}
	if v.Scalars != nil {
		m.scalars = publicAxes(v.Scalars())
	}
	if v.Axes != nil && !slices.Equal(shape, v.Shape) {
		m.unfolded = &member{path: s.Path, shape: v.Shape, axes: publicAxes(v.Axes()), ownNames: true}
	}
	return m, s.Budget.Refusal
}

// shareAxes returns the bytes of the axes that could not be shared.
func (m *member) shareAxes(first *member) (bytes int64) {
	if m == nil {
		return 0
	}
	for k := range m.axes {
		a, other := &m.axes[k], Axis{}
		if first != nil && k < len(first.axes) {
			other = first.axes[k]
		}
		if slices.Equal(a.Values, other.Values) {
			a.Values = other.Values
		} else {
			bytes += 8 * int64(len(a.Values))
		}
		if slices.Equal(a.Labels, other.Labels) {
			a.Labels = other.Labels
		} else {
			bytes += int64(16*len(a.Labels) + len(strings.Join(a.Labels, "")))
		}
	}
	return bytes
}

// checkUnchanged refuses a file that no longer has the shape that it was described with.
func (m *member) checkUnchanged(x tensor.Any) error {
	if !slices.Equal(x.Shape(), m.fileShape) {
		return fmt.Errorf("%w: %s has changed, from the shape %v to %v", tensor.ErrShape, m.path, m.fileShape, x.Shape())
	}
	return nil
}
