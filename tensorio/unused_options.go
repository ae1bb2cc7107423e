package tensorio

import (
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensorio/internal/codec"
)

// warnOfUnusedOptions warns of each option that f's format does not follow, and that
// would have changed the entries. It is no error, since a caller may give one
// set of options for files of all kinds.
func warnOfUnusedOptions(s *codec.Source, f *File, variables []codec.Variable) {
	o, shape, isModel := s.Options, f.Value.Shape(), f.Type == ""
	if isModel && o.Shape != nil && !slices.Equal(o.Shape, shape) {
		s.Warn(finding.NotApplied, "Options.Shape was not applied: the file holds a model of shape %v, which cannot be refolded", shape)
	}
	v, _ := codec.Find(variables, f.Var)
	byColumns := v.ColumnMajor || strings.HasPrefix(f.Format, "mat ") || f.Format == "mat"
	if o.ColumnMajor && !isModel && !byColumns && max(codec.LongModes(shape), codec.LongModes(v.Shape)) > 1 {
		s.Warn(finding.NotApplied, codec.UnusedColumnMajor)
	}
	if o.Decimal != "" && o.Decimal != "." && (f.Format == "tns" || f.Format == "csv") {
		s.Warn(finding.NotApplied, "Options.Decimal was not applied: the decimal mark of this format is always a point")
	}
	if o.Absent != "" && !v.Listed {
		s.Warn(finding.NotApplied, "Options.Absent was not applied: it is for a .tns list, an sptensor or a long table")
	}
}
