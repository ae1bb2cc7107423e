package tensorio

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/unit"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// stackPlan says where each file's entries lie in a stack, whether that is read whole or in slabs.
type stackPlan struct {
	members  []*member // in the stack's order
	shape    []int
	axes     []Axis
	quantity Quantity
	// Member i has the indices from starts[i] to starts[i+1] of one mode.
	mode   int
	starts []int
}

// planStack matches the files. With Options.Ragged, it leaves the size and the axis of their rows to the caller.
func planStack(s codec.Source, paths, names []string, each Options) (*stackPlan, error) {
	members, err := describeMembers(s.Context(), paths, names, each)
	if err != nil {
		return nil, err
	}
	quantity, err := commonQuantity(s, members)
	if err != nil {
		return nil, err
	}
	if s.Shape == nil && !s.Ragged {
		addScalarTimes(members)
	} else if err := checkUnfolded(s, members); err != nil {
		return nil, err
	}
	p, err := arrange(s, members, s.Shape == nil)
	if err != nil {
		return nil, err
	}
	if _, ok := num.CheckedProduct(p.shape...); !ok {
		return nil, s.Budget.Take(8, p.shape...)
	}
	p.quantity = quantity
	return p, nil
}

// checkUnfolded compares the axes that refolding hides, if the files store one shape.
func checkUnfolded(s codec.Source, members []*member) error {
	var unfolded []*member
	for _, m := range members {
		if m.unfolded != nil && (unfolded == nil || len(m.unfolded.shape) == len(unfolded[0].shape)) {
			unfolded = append(unfolded, m.unfolded)
		}
	}
	if len(unfolded) < 2 {
		return nil
	}
	_, err := arrange(quiet(s), unfolded, true)
	return err
}

// quiet returns a source whose warnings go nowhere.
func quiet(s codec.Source) codec.Source { return codec.NewSource(nil, 0, *s.Options) }

// arrange joins the members along the mode of which each has other steps, if there is one and that is allowed.
// Otherwise each is an index of a new first mode.
func arrange(s codec.Source, members []*member, mayJoin bool) (*stackPlan, error) {
	if err := checkModes(members); err != nil {
		return nil, err
	}
	p := &stackPlan{members: members, shape: slices.Clone(members[0].shape), axes: make([]Axis, len(members[0].shape)), mode: -1}
	var steps []Axis
	for k := range p.shape {
		if k == 0 && s.Ragged {
			continue
		}
		axes, err := inCommonUnits(s, members, k)
		switch {
		case err != nil:
		case p.mode < 0 && !s.Ragged && areSteps(s, axes, k) && (mayJoin || oneStepEach(axes)):
			p.mode, steps = k, axes
		default:
			p.axes[k], err = commonAxis(s, members, axes, k)
		}
		if err != nil {
			return nil, err
		}
	}
	if p.mode >= 0 && mayJoin {
		return p, p.join(s, steps)
	}
	if p.mode >= 0 {
		p.axes[p.mode].Name = steps[0].Name // no file's value is that of all
	}
	p.mode, p.starts = 0, num.Range(len(members)+1)
	p.shape, p.axes = slices.Insert(p.shape, 0, len(members)), slices.Insert(p.axes, 0, Axis{Name: "sample", Labels: p.labels()})
	return p, nil
}

func (p *stackPlan) labels() (labels []string) {
	for _, m := range p.members {
		labels = append(labels, m.label)
	}
	return labels
}

func oneStepEach(axes []Axis) bool {
	return !slices.ContainsFunc(axes, func(a Axis) bool { return len(a.Values) != 1 })
}

// areSteps reports whether the members' axes of mode k are parts of one longer axis. They are if they differ and are
// dates, or one value each in the first mode. So is an axis that is only named time, if no two parts overlap.
func areSteps(s codec.Source, axes []Axis, k int) bool {
	s = quiet(s)
	if slices.ContainsFunc(axes, func(a Axis) bool { return len(a.Values) == 0 }) {
		return false
	}
	if k == 0 && oneStepEach(axes) {
		return slices.ContainsFunc(axes, func(a Axis) bool { return a.Values[0] != axes[0].Values[0] })
	}
	if !slices.ContainsFunc(axes, func(a Axis) bool { return axisDifference(s, a, axes[0], k) != "" }) {
		return false
	}
	return unit.Dated(axes[0].Units) || strings.EqualFold(axes[0].Name, "time") && firstFall(permuted(axes, orderOf(axes))) == nil
}

// orderOf sorts axes by their first values.
func orderOf(axes []Axis) []int {
	order := num.Range(len(axes))
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(axes[i].Values[0], axes[j].Values[0]) })
	return order
}

func permuted[E any](items []E, order []int) []E {
	out := make([]E, len(order))
	for to, from := range order {
		out[to] = items[from]
	}
	return out
}

// fall is a value that is not above the one before it, with the indices of the axes that they are in.
type fall struct {
	value, before float64
	in, beforeIn  int
}

// firstFall returns nil if the values of the axes, one after the other, keep rising.
func firstFall(axes []Axis) *fall {
	f := fall{before: math.Inf(-1)}
	for i, a := range axes {
		for _, x := range a.Values {
			if x <= f.before {
				f.value, f.in = x, i
				return &f
			}
			f.before, f.beforeIn = x, i
		}
	}
	return nil
}

// join gives the plan its size and axis in its mode, from the members' steps in common units.
func (p *stackPlan) join(s codec.Source, steps []Axis) (err error) {
	dated := unit.Dated(steps[0].Units)
	if order := orderOf(steps); !slices.IsSorted(order) && (dated || p.mode > 0 || !oneStepEach(steps)) {
		p.members, steps = permuted(p.members, order), permuted(steps, order)
		s.Warn(finding.SuspectAxis, "the files were not given in the order of their times, and were put in that order, from %s to %s", p.members[0].path, p.members[len(order)-1].path)
	}
	if dated {
		if steps, err = p.dates(); err != nil {
			return err
		}
	}
	along := Axis{Name: steps[0].Name, Units: steps[0].Units, Calendar: steps[0].Calendar}
	p.starts = []int{0}
	for _, a := range steps {
		along.Values, along.Labels = append(along.Values, a.Values...), append(along.Labels, a.Labels...)
		p.starts = append(p.starts, len(along.Values))
	}
	if len(along.Labels) < len(along.Values) {
		along.Labels = nil
	}
	if oneStepEach(steps) && (p.mode == 0 || along.Labels == nil) {
		along.Labels = p.labels()
	}
	p.shape[p.mode], p.axes[p.mode] = len(along.Values), along
	p.warnOfScalars(s)
	return nil
}

// dates returns the sorted members' times in the units of the first, or of a later one if that keeps whole numbers whole.
func (p *stackPlan) dates() ([]Axis, error) {
	k := p.mode
	for _, m := range p.members {
		if m.axes[k].Units == "" {
			return nil, codec.Malformed("%s gives no units for %s, so its times cannot be placed among those of the other files", m.path, describeMode(m.axes[k], k))
		}
	}
	steps, err := inUnitsOf(p.members[0], p.members, k)
	if err != nil {
		return nil, err
	}
	fractional := func(a Axis) bool {
		return slices.ContainsFunc(a.Values, func(x float64) bool { return x != math.Trunc(x) })
	}
	if i := slices.IndexFunc(steps, fractional); i > 0 {
		if whole, err := inUnitsOf(p.members[i], p.members, k); err == nil && !slices.ContainsFunc(whole, fractional) {
			steps = whole
		}
	}
	f := firstFall(steps)
	if f == nil {
		return steps, nil
	}
	t, _ := unit.ParseTime(steps[0].Units, steps[0].Calendar)
	if f.in == f.beforeIn {
		return nil, codec.Malformed("%s has the time %s after %s; files that are joined need rising times", p.members[f.in].path, t.Format(f.value), t.Format(f.before))
	}
	return nil, codec.Malformed("%s begins at %s, and %s goes on to %s; files that are joined must not overlap or repeat a time",
		p.members[f.in].path, t.Format(f.value), p.members[f.beforeIn].path, t.Format(f.before))
}

// warnOfScalars warns of a coordinate, such as a height, that is not the same all along the joined mode.
func (p *stackPlan) warnOfScalars(s codec.Source) {
	first := p.members[0]
	for _, a := range first.scalars {
		differs := func(b Axis) bool {
			return b.Name == a.Name && (float32(b.Values[0]) != float32(a.Values[0]) || !unit.Same(a.Units, b.Units))
		}
		if m := firstWith(p.members, func(m *member) bool { return slices.ContainsFunc(m.scalars, differs) }); m != first && !unit.Dated(a.Units) {
			s.Warn(finding.SuspectAxis, "the coordinate %.40q is not the same in %s as in %s, and the files were joined all the same", a.Name, m.path, first.path)
		}
	}
}

// addScalarTimes makes a mode of size 1 of each member's scalar time, if other members have that mode, or the times differ.
func addScalarTimes(members []*member) {
	isDated := func(a Axis) bool { return unit.Dated(a.Units) }
	add := func(m *member, k int, name string) {
		if i := slices.IndexFunc(m.scalars, func(a Axis) bool { return a.Name == name && isDated(a) }); i >= 0 {
			m.shape, m.axes = slices.Insert(m.shape, k, 1), slices.Insert(m.axes, k, m.scalars[i])
		}
	}
	timed := firstWith(members, func(m *member) bool { return slices.ContainsFunc(m.axes, isDated) })
	if k := slices.IndexFunc(timed.axes, isDated); k >= 0 {
		for _, m := range members {
			if len(m.shape) == len(timed.shape)-1 {
				add(m, k, timed.axes[k].Name)
			}
		}
		return
	}
	for _, a := range members[0].scalars {
		if isDated(a) && varies(members, a) {
			for _, m := range members {
				add(m, 0, a.Name)
			}
			return
		}
	}
}

// varies reports whether all members have a scalar time of that name, and not all the same one.
func varies(members []*member, first Axis) (differs bool) {
	for _, m := range members {
		i := slices.IndexFunc(m.scalars, func(a Axis) bool { return a.Name == first.Name && unit.Dated(a.Units) })
		if i < 0 {
			return false
		}
		a := m.scalars[i]
		values, err := unit.Convert(a.Values, a.Units, a.Calendar, first.Units, first.Calendar)
		differs = differs || err != nil || values[0] != first.Values[0]
	}
	return differs
}

// stretch returns the entries that member i has in a row in the stack, where its first such row starts, and how far apart they are.
func (p *stackPlan) stretch(i int) (length, start, stride int) {
	inner := num.Product(p.shape[p.mode+1:])
	return (p.starts[i+1] - p.starts[i]) * inner, p.starts[i] * inner, p.shape[p.mode] * inner
}
