package codec

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Source is an open file, or without a reader a folder.
type Source struct {
	io.ReaderAt
	Size int64
	Path string // empty if only the content is known
	// DefaultLimit says that MaxMemory is the default, and so no sign of how much may well be taken.
	DefaultLimit bool
	*Options
	*reading
}

// reading is what one call has gathered.
type reading struct {
	Budget   *Budget
	Findings []finding.Finding
	Closers  []func() // Close calls them
}

// Warn tells the user, once, of something that had to be assumed.
func (r *reading) Warn(code finding.Code, format string, args ...any) {
	r.Add(finding.New(code, format, briefly(args)...))
}

// Add keeps the findings that are new.
func (r *reading) Add(findings ...finding.Finding) {
	for _, f := range findings {
		if !slices.ContainsFunc(r.Findings, func(known finding.Finding) bool { return known.Message == f.Message }) {
			r.Findings = append(r.Findings, f)
		}
	}
}

// Close releases what the formats opened. It leaves the file itself open.
func (r *reading) Close() {
	for _, closer := range r.Closers {
		closer()
	}
}

// OpenInput opens a file or a folder. It looks first, because opening a pipe waits for a writer.
func OpenInput(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: %w", path, Malformed("this is a pipe or a device; save its content to a file first"))
	}
	return os.Open(path)
}

// NewSource starts the reading of size bytes, within the limit o.MaxMemory.
func NewSource(r io.ReaderAt, size int64, o Options) Source {
	b := &Budget{Limit: o.MaxMemory, overdraft: readingOverdraft}
	return Source{ReaderAt: r, Size: size, Options: &o, reading: &reading{Budget: b}}
}

// Section returns a reader of the file from an offset to its end.
func (s Source) Section(offset int64) *io.SectionReader {
	return io.NewSectionReader(s, offset, max(s.Size-offset, 0))
}

// Refolded returns the shape to read an array with.
func (o *Options) Refolded(stored []int) ([]int, error) {
	if o.Shape == nil {
		return stored, nil
	}
	have, _ := num.CheckedProduct(stored...)
	if want, ok := num.CheckedProduct(o.Shape...); !ok || want != have {
		return nil, fmt.Errorf("%w: %v cannot be refolded to %v", tensor.ErrShape, stored, o.Shape)
	}
	return o.Shape, nil
}

// Malformed returns an error whose cause is [ErrFormat].
func Malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrFormat, fmt.Sprintf(format, briefly(args)...))
}

// CutOff names an early end of input for what it is.
func CutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return Malformed("the file is cut off")
	}
	return err
}

// UnusedColumnMajor is the warning for a file that is stored by rows, whatever the options say.
const UnusedColumnMajor = "Options.ColumnMajor was not applied: this format has its own order, and is read and refolded by rows (the last index runs fastest)"
