package netcdf

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/finding"
)

// The CF conventions say which of a variable's stored numbers are missing, and
// how the others are packed. They are read as the netCDF4 Python package does,
// but for attributes of another type than the variable's, where netCDF-Java is followed.
//
// Stored numbers are compared unrounded, so here a 64-bit integer is kept in
// the bits of a float64, and any other number in its value.

// ValueAttributes are the attributes that change a variable's entries.
var ValueAttributes = []string{"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", "scale_factor", "add_offset", "_Unsigned"}

// Type is the type of a stored number.
type Type struct {
	Kind byte // i, u or f
	Size int
}

var (
	cfSingle, cfDouble = Type{'f', 4}, Type{'f', 8}

	// defaultFills are what netCDF puts in unwritten entries.
	defaultFills = map[Type]float64{
		{'i', 1}: -127, {'u', 1}: 255, {'i', 2}: -32767, {'u', 2}: 65535, {'i', 4}: -2147483647, {'u', 4}: 4294967295,
		{'i', 8}: math.Float64frombits(1<<63 + 2), {'u', 8}: math.Float64frombits(1<<64 - 2),
		{'f', 4}: 0x1.ep122, {'f', 8}: 0x1.ep122,
	}
)

// inBits reports whether numbers of the type are kept in the bits of a float64.
func (t Type) inBits() bool { return t.Size == 8 && t.Kind != 'f' }

// Value returns the float64 that is nearest to a stored number.
func (t Type) Value(x float64) float64 {
	switch {
	case !t.inBits():
		return x
	case t.Kind == 'i':
		return float64(int64(math.Float64bits(x)))
	}
	return float64(math.Float64bits(x))
}

func (t Type) equal(x, y float64) bool {
	if t.inBits() {
		return math.Float64bits(x) == math.Float64bits(y)
	}
	return x == y
}

func (t Type) less(x, y float64) bool {
	switch {
	case !t.inBits():
		return x < y
	case t.Kind == 'i':
		return int64(math.Float64bits(x)) < int64(math.Float64bits(y))
	}
	return math.Float64bits(x) < math.Float64bits(y)
}

// cast converts a number of another type, and reports whether it kept its value.
func (t Type) cast(x float64, from Type) (float64, bool) {
	if t.inBits() && from.inBits() {
		return x, t == from || math.Float64bits(x)>>63 == 0
	}
	x = from.Value(x)
	if t.Kind == 'f' {
		return x, t != cfSingle || float64(float32(x)) == x || math.IsNaN(x)
	}
	low, span := 0.0, math.Ldexp(1, 8*t.Size)
	if t.Kind == 'i' {
		low = -span / 2
	}
	switch {
	case x != math.Trunc(x) || x < low || x >= low+span:
		return 0, false
	case !t.inBits():
		return x, true
	case t.Kind == 'i':
		return math.Float64frombits(uint64(int64(x))), true
	}
	return math.Float64frombits(uint64(x)), true
}

// Attribute is a list of numbers, or else a text.
type Attribute struct {
	Type
	Numbers []float64
	Text    string
}

// Number returns an attribute's value if that is one number.
func (a Attribute) Number() (float64, bool) {
	if len(a.Numbers) != 1 {
		return 0, false
	}
	return a.Value(a.Numbers[0]), true
}

// Conventions is what decides the meaning of a variable's stored numbers.
type Conventions struct {
	Name       string
	Stored     Type
	Attributes map[string]Attribute
	// DefaultFill says that without a _FillValue, netCDF's own marks missing entries.
	DefaultFill bool
	Warn        func(code finding.Code, format string, args ...any)
}

// Decode replaces stored numbers with what they mean, and missing ones with NaN.
func (v Conventions) Decode(entries []float64) {
	v.decoder(func(x float64) bool { return slices.Contains(entries, x) })(entries)
}

// Decoder returns Decode for entries that are yet to be read. All warnings are given at once.
func (v Conventions) Decoder() func(entries []float64) {
	return v.decoder(func(float64) bool { return true })
}

func (v Conventions) decoder(mayHold func(float64) bool) func(entries []float64) {
	t, reinterpret := v.signedness()
	inStoredType := func(name string) []float64 {
		numbers := v.inStoredType(name)
		for i, x := range numbers {
			numbers[i] = reinterpret(x)
		}
		return numbers
	}
	marks := inStoredType("_FillValue")
	if fill, ok := defaultFills[v.Stored]; ok && marks == nil && v.DefaultFill && t == v.Stored {
		marks = []float64{fill}
		if t.Size == 1 && mayHold(fill) {
			v.Warn(finding.AmbiguousInput, "the entries of %q that are %v were read as missing, since that is netCDF's default fill value; if they are data, give it another _FillValue", v.Name, fill)
		}
	}
	marks = slices.Concat(marks, inStoredType("missing_value"), v.asDecimals("_FillValue"), v.asDecimals("missing_value"))
	valid, unpack := v.validity(inStoredType), v.unpacking()
	if t == v.Stored && !t.inBits() && valid.none() { // the usual case, with no call for each entry
		return func(entries []float64) {
			for part := range slices.Chunk(entries, 1<<11) {
				for _, mark := range marks {
					blank(part, mark)
				}
				unpack(part)
			}
		}
	}
	return func(entries []float64) {
		var stored [256]float64
		for part := range slices.Chunk(entries, len(stored)) {
			for i, x := range part {
				stored[i] = reinterpret(x)
				part[i] = t.Value(stored[i])
			}
			unpack(part)
			for i, x := range stored[:len(part)] {
				missing := valid.excludes(t, x, part[i])
				for _, mark := range marks {
					missing = missing || t.equal(x, mark)
				}
				if missing {
					part[i] = math.NaN()
				}
			}
		}
	}
}

func blank(entries []float64, mark float64) {
	if math.IsNaN(mark) {
		return
	}
	for i, x := range entries {
		if x == mark {
			entries[i] = math.NaN()
		}
	}
}

// signedness returns the type that _Unsigned gives the stored bits, and their conversion to it.
func (v Conventions) signedness() (Type, func(float64) float64) {
	t := v.Stored
	if t.Kind == 'i' && strings.EqualFold(v.Attributes["_Unsigned"].Text, "true") {
		t.Kind = 'u'
	}
	wraps, span := t != v.Stored && !t.inBits(), math.Ldexp(1, 8*t.Size)
	return t, func(x float64) float64 {
		if wraps && x < 0 {
			return x + span
		}
		return x
	}
}

// inStoredType returns an attribute's numbers, or nil unless the variable's type holds them all.
// A double beside floats is rounded, as the entries that it stands for were.
func (v Conventions) inStoredType(name string) []float64 {
	a, present := v.Attributes[name]
	var numbers []float64
	for _, x := range a.Numbers {
		if rounded := float64(float32(x)); v.Stored == cfSingle && a.Type == cfDouble && rounded != 0 && !math.IsInf(rounded, 0) {
			x = rounded
		}
		if y, ok := v.Stored.cast(x, a.Type); ok {
			numbers = append(numbers, y)
		}
	}
	if present && (numbers == nil || len(numbers) < len(a.Numbers)) {
		v.Warn(finding.NotApplied, "the attribute %s of %q was not applied, since it is not a number of the variable's type", name, v.Name)
		return nil
	}
	return numbers
}

// asDecimals returns the doubles that a float attribute of doubles was rounded from, such as 1e20.
func (v Conventions) asDecimals(name string) (numbers []float64) {
	if a := v.Attributes[name]; v.Stored == cfDouble && a.Type == cfSingle {
		for _, x := range a.Numbers {
			decimal, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', -1, 32), 64)
			numbers = append(numbers, decimal)
		}
	}
	return numbers
}

// Fill returns the stored number that stands for an unwritten entry.
func (v Conventions) Fill() float64 {
	if numbers := v.inStoredType("_FillValue"); numbers != nil {
		return numbers[0]
	}
	return defaultFills[v.Stored]
}
