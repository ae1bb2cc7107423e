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
