// Package axis says which slices of two inputs are the same, and in which order a mode's slices follow one another.
package axis

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"github.com/cpd/cpd/internal/base/unit"
)

// Axis describes the indices of a mode. A tensorio.Axis and a prepare.Axis convert to it.
type Axis struct {
	Name            string
	Labels          []string
	Values          []float64
	Units, Calendar string
}

// Len is the number of slices that have a label or a value, which is all or none.
func (a Axis) Len() int { return max(len(a.Labels), len(a.Values)) }

// Text returns each slice's label, or else its date or its value.
func (a Axis) Text() []string {
	if a.Labels != nil {
		return a.Labels
	}
	var texts []string
	time, dated := unit.ParseTime(a.Units, a.Calendar)
	for _, v := range a.Values {
		switch {
		case dated:
			texts = append(texts, time.Format(v))
		case v == math.Trunc(v) && math.Abs(v) < 1e21:
			texts = append(texts, strconv.FormatFloat(v, 'f', 0, 64))
		default:
			texts = append(texts, strconv.FormatFloat(v, 'g', -1, 64))
		}
	}
	return texts
}

// Locate returns where in one axis each slice of another is, or −1 for one that it lacks. Names that repeat are paired in order.
//
// It returns nil if only position is left to go by: one of them names no slices, or one has only
// labels and the other only values, and none agree. Values in different units are an error.
func Locate(in, of Axis) (rows []int, err error) {
	if err := CheckUnitsInNames(in.Name, of.Name); err != nil || in.Len() == 0 || of.Len() == 0 {
		return nil, err
	}
	if in.Values != nil && of.Values != nil && !keptApart(in, of) {
		values, err := unit.Convert(of.Values, of.Units, of.Calendar, in.Units, in.Calendar)
		if rows = positions(in.Values, values); Found(rows) < len(rows) {
			rows = positions(in.Values, snapped(values, in.Values))
		}
		return rows, err
	}
	names, wanted := in.Text(), of.Text()
	if rows = positions(names, wanted); Found(rows) < len(rows) && !keptApart(in, of) {
		if other := respelled(names, wanted); Found(other) > Found(rows) {
			rows = other
		}
	}
	if Found(rows) == 0 && (in.Labels == nil || of.Labels == nil) {
		return nil, nil
	}
	return rows, nil
}

// keptApart reports whether two labelled axes have slices, such as 1.1 and 1.10, that only their labels tell apart.
func keptApart(a, b Axis) bool {
	return a.Labels != nil && b.Labels != nil && (a.Values != nil && distinct(a.Values) < distinct(a.Labels) || b.Values != nil && distinct(b.Values) < distinct(b.Labels))
}

func distinct[E cmp.Ordered](list []E) int {
	return len(slices.Compact(slices.Sorted(slices.Values(list))))
}

// respelled locates numbers or dates whatever their spelling. It is nil if two readings do equally well, and disagree.
func respelled(names, wanted []string) (best []int) {
	if a, b := exactNumbers(names), exactNumbers(wanted); a != nil && b != nil && distinct(a) == distinct(names) {
		return positions(a, b)
	}
	most, theirs := 0, readings(wanted)
	for _, a := range readings(names) {
		for _, b := range theirs {
			if rows := positions(a, b); Found(rows) > most {
				best, most = rows, Found(rows)
			} else if Found(rows) == most && !slices.Equal(rows, best) {
				best = nil
			}
		}
	}
	return best
}

// Found counts the slices that [Locate] found.
func Found(rows []int) (n int) {
	for _, i := range rows {
		if i >= 0 {
			n++
		}
	}
	return n
}

func positions[K comparable](names, wanted []K) []int {
	first, next := make(map[K]int, len(names)), make([]int, len(names)) // places from 1, so that 0 is none
	for i, name := range slices.Backward(names) {
		first[name], next[i] = i+1, first[name]
	}
	rows := make([]int, len(wanted))
	for i, name := range wanted {
		if rows[i] = first[name] - 1; rows[i] >= 0 {
			first[name] = next[rows[i]]
		}
	}
	return rows
}

// snapped replaces each value by the one of a grid that it equals but for rounding, as to single precision. Two whole numbers never do.
func snapped(values, grid []float64) []float64 {
	const rounding, shareOfStep = 0x1p-23, 0.01
	values, grid = slices.Clone(values), slices.Compact(slices.Sorted(slices.Values(grid)))
	for i, v := range values {
		j, _ := slices.BinarySearch(grid, v)
		if j == len(grid) || j > 0 && v-grid[j-1] < grid[j]-v {
			j--
		}
		near, step := grid[j], math.Inf(1)
		for _, other := range grid[max(j-1, 0):min(j+2, len(grid))] {
			if other != near {
				step = min(step, math.Abs(other-near))
			}
		}
		size := max(math.Abs(grid[0]), math.Abs(grid[len(grid)-1]))
		if math.Abs(v-near) <= min(rounding*size, shareOfStep*step) && (v != math.Trunc(v) || near != math.Trunc(near)) {
			values[i] = near
		}
	}
	return values
}

// exactNumbers returns the values of labels that are all numbers, unless a float64 may round one.
func exactNumbers(labels []string) (values []float64) {
	for _, label := range labels {
		v, err := strconv.ParseFloat(label, 64)
		if err != nil || !(math.Abs(v) < 1<<53) {
			return nil
		}
		values = append(values, v)
	}
	return values
}
