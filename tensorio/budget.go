package tensorio

import (
	"fmt"

	"github.com/cpd/cpd/internal/num"
	"github.com/cpd/cpd/tensor"
)

// budget counts what reading one file has allocated.
type budget struct{ limit, used int64 }

// take books an array of a shape, with entries of the given size.
func (b *budget) take(bytesEach int, shape ...int) error {
	n, ok := num.CheckedProduct(shape...)
	if !ok || bytesEach > 0 && n > 1<<62/bytesEach {
		return fmt.Errorf("%w: the shape %v has more entries than can be addressed", tensor.ErrMemory, shape)
	}
	return b.book(int64(n)*int64(bytesEach), func() string { return fmt.Sprint("an array of shape ", shape) })
}

// book takes bytes for something, which what names if they are refused.
func (b *budget) book(bytes int64, what func() string) error {
	if bytes > b.limit-b.used {
		return fmt.Errorf("%w: reading %s needs %s, and the limit is %s (--memory)", tensor.ErrMemory, what(), num.FormatBytes(b.used+bytes), num.FormatBytes(b.limit))
	}
	b.used += bytes
	return nil
}

// listed books the description of one variable.
func (b *budget) listed(name string) error {
	return b.book(int64(512+len(name)), func() string { return "the list of variables" })
}
