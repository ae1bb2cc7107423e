package netcdf

import (
	"math"
	"path"
	"strings"
	"unicode/utf8"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// UnitAttributes are the attributes that say what a variable's numbers count.
var UnitAttributes = []string{"units", "calendar"}

// Units returns a variable's units, and the calendar that goes with them.
func Units(attributes map[string]Attribute) (units, calendar string) {
	text := func(name string) string {
		text := attributes[name].Text
		if !utf8.ValidString(text) { // older files have a degree or a micro sign in Latin-1
			letters := make([]rune, len(text))
			for i := range letters {
				letters[i] = rune(text[i])
			}
			text = string(letters)
		}
		return strings.TrimSpace(text)
	}
	if units = text("units"); units == "" {
		return "", ""
	}
	return units, text("calendar")
}

// String returns NumPy's name for the type.
func (t Type) String() string { return codec.Element{Kind: t.Kind, Size: t.Size}.String() }

// quantity says what a numeric variable's entries are, and how they are stored.
func (v *Variable) quantity() codec.Quantity {
	q := codec.Quantity{Name: path.Base(v.Name), Type: v.Type}
	q.Units, q.Calendar = Units(v.Attributes)
	if v.IsComplex() {
		return q
	}
	cf := Conventions{Stored: v.Stored, Attributes: v.Attributes, Warn: func(finding.Code, string, ...any) {}} // reading the entries warns
	t, reinterpret := cf.signedness()
	q.Type = t.String()
	if p := cf.packing(); p.changes() {
		if p.scale == 0 || !num.Finite(p.scale+p.offset) { // it cannot be undone
			q.Type = cfDouble.String()
			return q
		}
		q.Scale, q.Offset, q.SinglePacking = p.scale, p.offset, p.widest() == cfSingle
	}
	if marks := append(cf.inStoredType("_FillValue"), cf.inStoredType("missing_value")...); len(marks) > 0 && t.Kind != 'f' {
		if fill := t.Value(reinterpret(marks[0])); math.Abs(fill) < 1<<53 {
			q.Fill, q.HasFill = fill, true
		}
	}
	return q
}
