package store

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// numberType is a [Variable.Type].
type numberType struct {
	name        string
	single      bool    // a float32 holds every such number
	least, most float64 // both zero unless it is an integer
}

// mostExact is the largest integer that no other rounds to in a float64.
const mostExact = 1<<53 - 1

// numberTypes is in the order of the types' codes in a file.
var numberTypes = []numberType{
	{"float32", true, 0, 0}, {"float64", false, 0, 0}, {"float16", true, 0, 0}, {"bool", true, 0, 1},
	{"int8", true, math.MinInt8, math.MaxInt8}, {"uint8", true, 0, math.MaxUint8},
	{"int16", true, math.MinInt16, math.MaxInt16}, {"uint16", true, 0, math.MaxUint16},
	{"int32", false, math.MinInt32, math.MaxInt32}, {"uint32", false, 0, math.MaxUint32},
	{"int64", false, -mostExact, mostExact}, {"uint64", false, 0, mostExact},
}

func typeCode(name string) int {
	return slices.IndexFunc(numberTypes, func(t numberType) bool { return t.name == name })
}

// variable is what the index says of one. Its Shape and Axes are in the array's own order.
type variable struct {
	Variable
	number  int
	single  bool
	stats   stats
	bytes   int64
	shape   []int       // as stored
	extents [][]*extent // by the mode along which they were added, and then in order. The first counts for mode 0
}

// extent is what one write added to a variable: all of it, or slabs at the end of a mode. So a
// variable's extents cover it without overlap. An extent's cells are its sections.
type extent struct {
	grid
	mode   int
	offset int64 // of its only section, or else of the table of their offsets
}

// newVariable checks a description, and returns the variable without any entries.
func newVariable(d Variable, singleData bool) (*variable, error) {
	if d.Type == "" {
		if d.Type = "float64"; singleData {
			d.Type = "float32"
		}
	}
	code := typeCode(d.Type)
	if code < 0 {
		return nil, fmt.Errorf("%w: a store cannot hold numbers of the type %q", tensor.ErrOption, d.Type)
	}
	if err := d.Target.check(); err != nil {
		return nil, err
	}
	if p := d.Packing; !num.Finite(p.Scale) || !num.Finite(p.Offset) {
		return nil, fmt.Errorf("%w: Packing.Scale and Packing.Offset are %v and %v, and must be finite", tensor.ErrOption, p.Scale, p.Offset)
	}
	v := &variable{Variable: d, single: numberTypes[code].single}
	if d.Packing.Scale != 0 {
		v.single = singleData
	}
	v.Axes = nil
	for _, a := range d.Axes {
		v.Axes = append(v.Axes, Axis{Name: a.Name, Units: a.Units, Calendar: a.Calendar})
	}
	v.setOrder(len(d.Shape))
	return v, nil
}

func (v *variable) setOrder(order int) {
	v.Shape, v.shape, v.extents = make([]int, order), make([]int, order), make([][]*extent, order)
}

func (v *variable) isEmpty() bool { return v.shape[0] == 0 }

// integers returns the type of the entries, and whether they are its whole numbers.
func (v *variable) integers() (numberType, bool) {
	t := numberTypes[typeCode(v.Type)]
	return t, t.most > 0 && v.Packing.Scale == 0
}

// next returns the box that slabs of a size would have at the end of a mode, and whether they fit there.
func (v *variable) next(mode int, size []int) (Box, bool) {
	b, grown := wholeBox(size), slices.Clone(size)
	if len(size) != len(v.shape) {
		return b, false
	}
	b.From[mode] = v.shape[mode]
	grown[mode] += v.shape[mode]
	for k, n := range v.shape {
		if k != mode && n != size[k] && !v.isEmpty() {
			return b, false
		}
	}
	return b, num.Entries(grown) < mostEntries
}

// introduces reports whether an extent along one mode brings new indices of another.
func (v *variable) introduces(mode, other int) bool { return v.isEmpty() || mode == other }

// grow adds an extent, with its axes in the order of storage if the variable has any.
func (v *variable) grow(e *extent, axes []Axis) {
	for k := range v.Axes {
		if a := &v.Axes[storedMode(v.ColumnMajor, k, len(v.shape))]; v.introduces(e.mode, k) {
			a.Labels, a.Values = append(a.Labels, axes[k].Labels...), append(a.Values, axes[k].Values...)
		}
	}
	for k := range v.shape {
		v.shape[k] = e.end(k)
	}
	v.Shape = stored(v.ColumnMajor, v.shape)
	v.extents[e.mode] = append(v.extents[e.mode], e)
}

// eachSection visits the sections that hold entries of some ranges, none of them empty.
func (v *variable) eachSection(ranges []tensor.Range, visit func(e *extent, number int) error) error {
	for k, extents := range v.extents {
		r := ranges[k]
		first, _ := slices.BinarySearchFunc(extents, r.From+1, func(e *extent, end int) int { return cmp.Compare(e.end(k), end) })
		for _, e := range extents[first:] {
			if e.From[k] > r.At(r.Count-1) {
				break
			}
			if err := e.each(ranges, func(number int) error { return visit(e, number) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// info has the figures as the file keeps them, so that a writer and a reader say the same.
func (v *variable) info() Info {
	s := v.stats.shortened()
	i := Info{Variable: v.Variable, Single: v.single, Missing: num.Product(v.shape) - s.count, Bytes: v.bytes,
		Min: s.min, Max: s.max, Mean: s.mean, Deviation: s.deviation, Norm: s.rms() * math.Sqrt(float64(s.count)),
		Achieved: Target{RMSE: s.rmse, AbsError: s.largest, PSNR: math.Inf(1)}}
	if s.rmse > 0 {
		i.Achieved.Tol, i.Achieved.PSNR = s.rmse/s.rms(), 20*math.Log10(2)*(math.Log2(s.halfRange())+1-math.Log2(s.rmse)) // Log10 fails on subnormal numbers
	}
	if v.Target.AbsError > 0 {
		i.Achieved.AbsError = min(s.largest, v.Target.AbsError) // which it may have been rounded beyond
	}
	i.Shape, i.Axes = slices.Clone(i.Shape), slices.Clone(i.Axes)
	for k, a := range i.Axes {
		i.Axes[k].Labels, i.Axes[k].Values = slices.Clip(a.Labels), slices.Clip(a.Values)
	}
	return i
}

// named adds a variable's name, if it has one, to an error.
func named(name string, err error) error {
	if err == nil || name == "" {
		return err
	}
	return fmt.Errorf("variable %s: %w", quoted(name), err)
}

func quoted(name string) string {
	const longest = 80 // a hostile file's may be far longer
	return strconv.Quote(name[:min(len(name), longest)])
}
