package job

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/axis"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// readAll returns each input's value, and a file with the axes and findings of all. In the shared mode
// every value has the slices of all inputs, in the order in which they first appear, with gaps for those that it lacks.
func (c *Coupled) readAll() (values []tensor.Any, all *tensorio.File, err error) {
	var files []*tensorio.File
	var shared tensorio.Axis
	places := make([][]int, len(c.Inputs)) // of each input's slices among the shared ones, or nil
	for i, path := range c.Inputs {
		file, err := c.readSet(i)
		if err != nil {
			return nil, nil, err
		}
		if file.Axes = allAxes(file); c.Share[i] >= len(file.Axes) {
			return nil, nil, fmt.Errorf("%w: Job.Share names mode %d of %s, whose modes are 0 to %d", tensor.ErrShape, c.Share[i], path, len(file.Axes)-1)
		}
		if places[i], err = joinShared(&shared, file, c.Share[i]); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", path, err)
		}
		files = append(files, file)
	}
	all = new(tensorio.File)
	for i, file := range files {
		mode, size := c.Share[i], axis.Axis(shared).Len()
		if places[i] != nil && !slices.Equal(places[i], num.Range(size)) {
			own := shared
			own.Name = cmp.Or(file.Axes[mode].Name, own.Name)
			if file.Value, err = pickSlices(file.Value, mode, inverse(places[i], size), false, c.Read.MaxMemory); err != nil {
				return nil, nil, fmt.Errorf("%s: %w", c.Inputs[i], err)
			}
			if file.Axes[mode] = own; len(places[i]) < size {
				file.Findings = append(file.Findings, finding.New(finding.LabelsDiffer, "%s lacks %d of the %d shared slices, such as %s, so it has gaps there",
					c.Inputs[i], size-len(places[i]), size, firstLacking(shared, inverse(places[i], size))))
			}
		}
		values, all.Axes, all.Findings = append(values, file.Value), append(all.Axes, file.Axes...), append(all.Findings, file.Findings...)
	}
	return values, all, nil
}

// joinShared adds the slices of an input's mode to the shared ones, and returns their places there, or nil if they go by position.
func joinShared(shared *tensorio.Axis, file *tensorio.File, mode int) ([]int, error) {
	own, size := file.Axes[mode], axis.Axis(*shared).Len()
	if axis.Axis(own).Len() == 0 {
		return nil, nil
	}
	if size == 0 {
		*shared = own
		return num.Range(axis.Axis(own).Len()), nil
	}
	places, err := locate(*shared, own, mode)
	if err != nil {
		return nil, err
	}
	if axis.Found(places) == 0 {
		for k, other := range file.Axes {
			if rows, _ := locate(*shared, other, k); other.Labels != nil && other.Values == nil && axis.Found(rows) > 0 {
				return nil, fmt.Errorf("%w: it has the shared labels in %s, and not in mode %d; say so with Job.Share", tensor.ErrShape, title(k, other), mode)
			}
		}
		if axis.Axis(own).Len() != size {
			return nil, fmt.Errorf("%w: %s has none of the labels or values of the earlier inputs: it starts with %.60q, and they with %.60q", tensor.ErrShape, title(mode, own), own.Label(0), shared.Label(0))
		}
		file.Findings = append(file.Findings, byPosition(mode, own, *shared, places, "the inputs")...)
		return nil, nil
	}
	var added []int
	for i, place := range places {
		if place < 0 {
			places[i], added = size+len(added), append(added, i)
		}
	}
	if own.Labels, own.Values = at(own.Labels, added), at(own.Values, added); added != nil {
		*shared = tensorio.Axis(prepare.Axis(*shared).Append(size, prepare.Axis(own), len(added)))
	}
	return places, nil
}

// readSet reads one input. The columns of a table apply to tables only, and without them a text is a matrix.
func (c *Coupled) readSet(i int) (*tensorio.File, error) {
	paths, how := c.Inputs[i:i+1], c.Read
	if len(c.Vars) == len(c.Inputs) {
		how.Var = c.Vars[i]
	}
	file, err := readInputs(paths, &how)
	if errors.Is(err, tensor.ErrOption) && how.Modes != nil {
		how.Modes, how.Value, how.Count = nil, "", false
		if other, failure := readInputs(paths, &how); failure == nil {
			return other, nil
		}
	}
	if !errors.Is(err, tensorio.ErrVariable) || c.Read.Modes != nil {
		return file, err
	}
	how.Var = ""
	stack, failure := tensorio.ReadStack(paths, &how)
	if failure != nil || len(stack.Value.Shape()) != 3 || len(stack.Axes) != 3 {
		return nil, err
	}
	if name := firstRepeated(stack.Axes[1]); name != "" { // as the labels of a long table are
		return nil, fmt.Errorf("%w; it is not taken for a matrix, as two rows are named %.60q", err, name)
	}
	stack.Axes = stack.Axes[1:]
	stack.Value, err = refolded(stack.Value, stack.Value.Shape()[1:])
	return stack, err
}

// firstRepeated returns a name that two slices have, or nothing.
func firstRepeated(a tensorio.Axis) string {
	seen := map[string]bool{}
	for _, name := range axis.Axis(a).Text() {
		if seen[name] {
			return name
		}
		seen[name] = true
	}
	return ""
}
