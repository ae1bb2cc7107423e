package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/wholefile"
)

// Number is a value that JSON shows as null unless it is finite.
type Number float64

// MarshalJSON implements [json.Marshaler].
func (n Number) MarshalJSON() ([]byte, error) {
	if math.IsInf(float64(n), 0) || math.IsNaN(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// Numbers converts values for JSON.
func Numbers(values []float64) []Number {
	numbers := make([]Number, len(values))
	for i, v := range values {
		numbers[i] = Number(v)
	}
	return numbers
}

// Shape spells sizes as 5×201×61.
func Shape(sizes []int) string {
	if len(sizes) == 0 {
		return "scalar"
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(sizes), "[]"), " ", "×")
}

// ParseSizes reads 5,6,6 or 5x6x6.
func ParseSizes(text string) (sizes []int, err error) {
	for field := range strings.SplitSeq(strings.NewReplacer("x", ",", "×", ",").Replace(text), ",") {
		n, err := strconv.Atoi(strings.TrimSpace(field))
		if err != nil {
			return nil, fmt.Errorf("%q is not a list of whole numbers such as 5,6,6", text)
		}
		sizes = append(sizes, n)
	}
	return sizes, nil
}

// Sizes is a flag that takes a list of whole numbers.
type Sizes []int

// Set implements [pflag.Value].
func (s *Sizes) Set(text string) (err error) {
	*s, err = ParseSizes(text)
	return err
}

func (s *Sizes) String() string { return strings.Trim(fmt.Sprint(*s), "[]") }

// Type implements [pflag.Value].
func (*Sizes) Type() string { return "N,N,N" }

// Bytes is a flag that takes a size such as 256MiB.
type Bytes int64

// Set implements [pflag.Value].
func (b *Bytes) Set(text string) error {
	digits := strings.TrimRight(text, "KMGTiBkmgtIb ")
	unit, known := map[string]float64{
		"": 1, "b": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	}[strings.ToLower(strings.TrimSpace(text[len(digits):]))]
	n, err := strconv.ParseFloat(digits, 64)
	if err != nil || !known || !(n*unit >= 1 && n*unit < 1<<62) {
		return errors.New("not a size such as 256MiB or 4GiB")
	}
	*b = Bytes(n * unit)
	return nil
}

func (b *Bytes) String() string { return num.FormatBytes(int64(*b)) }

// Type implements [pflag.Value].
func (*Bytes) Type() string { return "SIZE" }

// CheckNotInput refuses an output that would replace the input.
func CheckNotInput(input, output string) error {
	in, err := os.Stat(input)
	if out, outErr := os.Stat(output); err == nil && outErr == nil && os.SameFile(in, out) {
		return Usagef("%s is the input, and would be lost; write to another file", output)
	}
	return nil
}

// CheckOutput finds what would keep a result from being written, before it is
// computed. An empty path asks for no file.
func CheckOutput(path string, extensions ...string) error {
	if path == "" {
		return nil
	}
	if !slices.Contains(extensions, strings.ToLower(filepath.Ext(path))) {
		return Usagef("%s must end in %s", path, strings.Join(extensions, " or "))
	}
	return wholefile.Check(path)
}
