package codec

import (
	"context"
	"fmt"
	"strings"

	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/tensor"
)

// Budget counts what reading one file has allocated. A refusal names a figure
// as what the file needs only if a limit of that figure is enough.
type Budget struct {
	Limit, Used int64
	// overdraft is how far a reading may pass the limit before it is stopped.
	// It is refused all the same, but has by then mostly learnt its total.
	overdraft int64
	peak      int64 // the most that Used has been
	Total     int64 // a bound on the whole reading, or zero while none is known
	Refusal   error // the last one, for callers that pass over other errors

	ctx context.Context // nil unless the reading watches one
}

const (
	readingOverdraft = 1 << 20
	// MostBytes caps an estimate, so that a few of them can be added without overflow.
	MostBytes = 1 << 60
)

// Take reserves an array of a shape, with entries of the given size.
func (b *Budget) Take(bytesEach int, shape ...int) error {
	n, ok := num.CheckedProduct(shape...)
	if !ok || bytesEach > 0 && n > 1<<62/bytesEach {
		return fmt.Errorf("%w: the shape %v has more entries than can be addressed", tensor.ErrMemory, shape)
	}
	return b.Reserve(int64(n)*int64(bytesEach), func() string { return fmt.Sprint("an array of shape ", shape) })
}

// Reserve counts bytes against the limit. If they are refused, the error says
// what they were for.
func (b *Budget) Reserve(bytes int64, what func() string) error {
	if err := b.Ended(); err != nil {
		return err
	}
	switch reached := b.Used + bytes; {
	case bytes-b.overdraft <= b.Limit-b.Used:
		b.Used, b.peak = reached, max(b.peak, reached)
		return nil
	case reached <= b.Total:
		b.Refusal = b.needs(max(b.Total, b.peak))
	default:
		b.Refusal = fmt.Errorf("%w: the limit is %s (Options.MaxMemory), and reading %s alone brings the use to %s; the total is not known yet, and may be several times that",
			tensor.ErrMemory, num.FormatBytes(b.Limit), what(), num.FormatBytes(reached))
	}
	return b.Refusal
}

// Borrow is Reserve for bytes that are soon given back.
func (b *Budget) Borrow(bytes int64, what func() string) error {
	err := b.Reserve(bytes, what)
	if err == nil {
		b.Used -= bytes
	}
	return err
}

// TakeVariable reserves room for the description of one variable.
func (b *Budget) TakeVariable(name string) error {
	return b.Reserve(int64(512+len(name)), func() string { return "the list of variables" })
}

// Expect declares that only these variables are left to load, so that a refusal
// can name the memory that the whole reading needs.
func (b *Budget) Expect(variables ...Variable) { b.Total = b.Used + BytesToLoad(variables...) }

// Check refuses a finished reading that went beyond the limit.
func (b *Budget) Check() error {
	if b.peak > b.Limit {
		return b.needs(b.peak)
	}
	return nil
}

func (b *Budget) needs(total int64) error {
	return fmt.Errorf("%w: reading the file needs %s, and the limit is %s (Options.MaxMemory)", tensor.ErrMemory, num.FormatBytes(total), num.FormatBytes(b.Limit))
}

// BytesToLoad bounds what loading some variables reserves.
func BytesToLoad(variables ...Variable) (bytes int64) {
	for _, v := range variables {
		if v.MaxBytes == 0 {
			v.MaxBytes = v.BytesOfCopies(1)
		}
		bytes = min(bytes+v.MaxBytes, MostBytes)
	}
	return bytes
}

// BytesOfCopies returns the bytes of so many copies of a variable's tensor.
func (v Description) BytesOfCopies(count int) int64 {
	if v.IsComplex() {
		count *= 2
	}
	n, ok := num.CheckedProduct(v.Shape...)
	if !ok || n > MostBytes/(8*count) {
		return MostBytes
	}
	return int64(8*count) * int64(n)
}

// IsComplex reports whether the entries are complex.
func (v Description) IsComplex() bool { return strings.HasPrefix(v.Type, "complex") }

// FoldCopies counts the copies that [Fold] makes of column-major entries, when
// they are read in their stored shape or in the one that the options give.
func (o *Options) FoldCopies(stored []int) int {
	if LongModes(stored) < 2 && LongModes(o.Shape) < 2 {
		return 0
	}
	return 1
}
