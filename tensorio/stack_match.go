package tensorio

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/unit"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// The files of a stack must agree in their quantity, and in their modes' names, units, values and labels.

// firstWith returns the first member that passes a test, or else the first of all.
func firstWith(members []*member, test func(*member) bool) *member {
	return members[max(slices.IndexFunc(members, test), 0)]
}

// commonQuantity returns the quantity that all members hold.
func commonQuantity(s codec.Source, members []*member) (Quantity, error) {
	named := firstWith(members, func(m *member) bool { return m.quantity.Name != "" })
	standard := firstWith(members, func(m *member) bool { return m.quantity.Name != "" && m.standardName })
	measured := firstWith(members, func(m *member) bool { return m.quantity.Units != "" })
	q := members[0].quantity
	q.Name, q.Units, q.Calendar = named.quantity.Name, measured.quantity.Units, measured.quantity.Calendar
	for _, m := range members {
		own := m.quantity
		switch {
		case own.Name == "":
		case m.standardName && own.Name != standard.quantity.Name:
			return q, codec.Malformed("%s holds the variable %.80q, against %.80q in %s; inputs that are stacked need the same variable", m.path, own.Name, standard.quantity.Name, standard.path)
		case own.Name != q.Name && q.Name != "":
			s.Warn(finding.AmbiguousInput, "the arrays that were stacked have different names, such as %.80q in %s and %.80q in %s", q.Name, named.path, own.Name, m.path)
			q.Name = ""
		}
		if own.Units != "" && !unit.Same(own.Units, q.Units) {
			return q, codec.Malformed("the entries of %s are in %.80q, against %.80q in %s; inputs that are stacked need the same units", m.path, own.Units, q.Units, measured.path)
		}
		if _, err := unit.Convert(nil, own.Units, own.Calendar, q.Units, q.Calendar); err != nil {
			return q, codec.Malformed("the entries of %s do not go with those of %s: %v", m.path, measured.path, err)
		}
		q = storageForBoth(q, own)
	}
	if bare := firstWith(members, func(m *member) bool { return m.quantity.Units == "" }); bare.quantity.Units != q.Units && bare.quantity.Units == "" {
		s.Warn(finding.AmbiguousInput, "%s does not give the units of its entries, which were taken to be %.80q as in %s", bare.path, q.Units, measured.path)
	}
	return q, nil
}

// storageForBoth returns q with a way of storing that also suits another quantity's entries.
func storageForBoth(q, other Quantity) Quantity {
	if q.Type != other.Type || q.Scale != other.Scale || q.Offset != other.Offset || q.SinglePacking != other.SinglePacking {
		unpacked := Quantity{Name: q.Name, Units: q.Units, Calendar: q.Calendar}
		if q.fitsSingle() && other.fitsSingle() {
			unpacked.Type = "float32"
		}
		return unpacked
	}
	if q.HasFill != other.HasFill || q.Fill != other.Fill { // one's fill value may be the other's entry
		q.Fill, q.HasFill = 0, false
	}
	return q
}

// modeName is empty for a mode without a name, or with the one that writing gives such a mode.
func (m *member) modeName(k int) string {
	if name := m.axes[k].Name; name != fmt.Sprint("mode_", k) {
		return strings.ToLower(name)
	}
	return ""
}

func (m *member) describeModes() string {
	names := make([]string, len(m.axes))
	for k, a := range m.axes {
		names[k] = fmt.Sprintf("%.40s", cmp.Or(a.Name, "?"))
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// checkModes refuses members whose modes differ in number, in order or in name.
func checkModes(members []*member) error {
	first := members[0]
	for _, m := range members {
		if len(m.shape) != len(first.shape) {
			return errOtherShape(m, first)
		}
	}
	for k := range first.shape {
		named := firstWith(members, func(m *member) bool { return m.modeName(k) != "" })
		for _, m := range members {
			if modesMatch(m, named, k) {
				continue
			}
			cause := ErrFormat
			if !slices.Equal(m.shape, named.shape) {
				cause = tensor.ErrShape
			}
			return fmt.Errorf("%w: %s has the dimensions %s, against %s in %s; inputs that are stacked need the same dimensions in the same order",
				cause, m.path, m.describeModes(), named.describeModes(), named.path)
		}
	}
	return nil
}

// modesMatch reports whether the names of two members allow that their mode k is the same.
func modesMatch(a, b *member, k int) bool {
	x, y := a.modeName(k), b.modeName(k)
	if x == y {
		return true
	}
	for j := range a.axes {
		if x != "" && x == b.modeName(j) || y != "" && y == a.modeName(j) {
			return false
		}
	}
	shortened := a.axes[k].Values != nil && (strings.HasPrefix(x, y) || strings.HasPrefix(y, x)) // lat and latitude; the values are compared too
	return x == "" || y == "" || !a.ownNames || !b.ownNames || shortened || unit.Dated(a.axes[k].Units) && unit.Dated(b.axes[k].Units)
}

func errOtherShape(m, first *member) error {
	return fmt.Errorf("%w: %s has the shape %v, against %v in %s", tensor.ErrShape, m.path, m.fileShape, first.fileShape, first.path)
}

// inUnitsOf returns each member's axis of mode k in the units of one of them.
func inUnitsOf(reference *member, members []*member, k int) ([]Axis, error) {
	axes, to := make([]Axis, len(members)), reference.axes[k]
	for i, m := range members {
		a := m.axes[k]
		values, err := unit.Convert(a.Values, a.Units, a.Calendar, to.Units, to.Calendar)
		if err != nil {
			return nil, codec.Malformed("%s of %s does not go with that of %s: %v", describeMode(a, k), m.path, reference.path, err)
		}
		axes[i] = a
		if a.Values != nil {
			axes[i].Values, axes[i].Units, axes[i].Calendar = values, to.Units, to.Calendar
		}
	}
	return axes, nil
}

// inCommonUnits is inUnitsOf the first member that has any.
func inCommonUnits(s codec.Source, members []*member, k int) ([]Axis, error) {
	measured := firstWith(members, func(m *member) bool { return m.axes[k].Units != "" })
	bare := firstWith(members, func(m *member) bool { return m.axes[k].Units == "" && m.axes[k].Values != nil })
	if units := measured.axes[k].Units; units != "" && bare.axes[k].Units == "" {
		s.Warn(finding.SuspectAxis, "%s does not give the units of %s, which were taken to be %.80q as in %s", bare.path, describeMode(bare.axes[k], k), units, measured.path)
	}
	return inUnitsOf(measured, members, k)
}

func describeMode(a Axis, k int) string {
	if a.Name == "" {
		return "mode " + strconv.Itoa(k)
	}
	return fmt.Sprintf("the axis %.40q", a.Name)
}

// axisDifference says how an axis of mode k differs from the first member's, which is in the same units.
func axisDifference(s codec.Source, a, first Axis, k int) string {
	index := "mode-" + strconv.Itoa(k) + " position"
	differs := func(i int, own, firsts string) string {
		return fmt.Sprintf("%.40q for %s %d, against %.40q", own, index, i+1, firsts)
	}
	if unit.Dated(a.Units) && len(a.Values) == len(first.Values) { // times that are written differently are not rounded, but other times
		t, _ := unit.ParseTime(a.Units, a.Calendar)
		for i, x := range a.Values {
			y := first.Values[i]
			if single := float32(x) == float32(y) && 4*max(x-y, y-x) < codec.StepAt(first.Values, i); x != y && !single {
				return differs(i, t.Format(x), t.Format(y))
			}
		}
		return ""
	}
	if difference := s.AxisDifference(codec.Axis(a), codec.Axis(first), index); difference != "" {
		return difference
	}
	isNumber := func(label string) bool {
		_, err := strconv.ParseFloat(strings.Replace(label, ",", ".", 1), 64)
		return err == nil
	}
	for i, label := range a.Labels[:min(len(a.Labels), len(first.Labels))] { // beside values, which agree
		if label != first.Labels[i] && (!isNumber(label) || !isNumber(first.Labels[i])) {
			return differs(i, label, first.Labels[i])
		}
	}
	return ""
}

// commonAxis returns the axis that all members have in mode k, given theirs in common units.
func commonAxis(s codec.Source, members []*member, axes []Axis, k int) (Axis, error) {
	common := axes[0]
	for i, m := range members {
		if m.shape[k] != members[0].shape[k] {
			return common, errOtherShape(m, members[0])
		}
		if difference := axisDifference(s, axes[i], common, k); difference != "" {
			return common, codec.Malformed("%s has %s in %s; inputs that are stacked need the same axis values", m.path, difference, members[0].path)
		}
		if common.Labels == nil { // so that the later labels are compared with one another
			common.Labels = axes[i].Labels
		}
	}
	common.Labels = axes[0].Labels
	return common, nil
}
