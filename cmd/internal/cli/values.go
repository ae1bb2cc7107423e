package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
)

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

// Numbers is a flag that takes a number, or a list of them. In a list, an empty place is 0.
type Numbers []float64

// Set implements [pflag.Value].
func (n *Numbers) Set(text string) error {
	*n = nil
	for field := range strings.SplitSeq(text, ",") {
		x, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil && (field != "" || text == "") {
			return fmt.Errorf("%q is not a number", field)
		}
		*n = append(*n, x)
	}
	return nil
}

func (n *Numbers) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(*n), "[]"), " ", ",")
}

// Type implements [pflag.Value].
func (*Numbers) Type() string { return "X[,X]" }

// Bytes is a flag that takes a size such as 256MiB.
type Bytes int64

// Set implements [pflag.Value].
func (b *Bytes) Set(text string) error {
	n, ok := num.ParseBytes(text)
	if !ok {
		return errors.New("not a size such as 256MiB or 4GiB")
	}
	*b = Bytes(n)
	return nil
}

func (b *Bytes) String() string { return num.FormatBytes(int64(*b)) }

// Type implements [pflag.Value].
func (*Bytes) Type() string { return "SIZE" }
