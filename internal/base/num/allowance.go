package num

import (
	"fmt"
	"reflect"
)

// Allowance is the memory that decoding a value from untrusted bytes has left.
type Allowance struct {
	input, factor int
	left          int
}

const (
	// allowanceBeyond is what a value may take beyond its multiple of the input, so that a small one always fits.
	allowanceBeyond = 32 << 10
	// mostModes bounds a decoded shape, which messages repeat.
	mostModes = 1024
)

// NewAllowance allows a multiple of the input's bytes.
func NewAllowance(input, factor int) Allowance {
	return Allowance{input, factor, factor*input + allowanceBeyond}
}

// Take counts n values of a type, before they are allocated.
func (a *Allowance) Take(n int, t reflect.Type) error { return a.take(n, int(t.Size())) }

func (a *Allowance) take(n, size int) error {
	if size > 0 && n > a.left/size {
		return fmt.Errorf("its %s would take more than %d times as much memory, which no value of this library does", FormatBytes(int64(a.input)), a.factor)
	}
	a.left -= n * size
	return nil
}

// TakeList is Take for the slice that a field of some name gets.
func (a *Allowance) TakeList(field string, n int, slice reflect.Type) error {
	if field == "Shape" && n > mostModes {
		return fmt.Errorf("a shape has %d modes, and at most %d are read", n, mostModes)
	}
	return a.Take(n, slice.Elem())
}

// TakeHeld counts all that an inner value refers to, after it has decoded itself within an allowance of its own.
func (a *Allowance) TakeHeld(v reflect.Value) (err error) {
	switch v.Kind() {
	case reflect.String:
		return a.take(v.Len(), 1)
	case reflect.Pointer, reflect.Interface:
		if v.IsNil() {
			return nil
		}
		if err = a.Take(1, v.Elem().Type()); err == nil {
			err = a.TakeHeld(v.Elem())
		}
	case reflect.Struct:
		for i := 0; i < v.NumField() && err == nil; i++ {
			err = a.TakeHeld(v.Field(i))
		}
	case reflect.Slice:
		err = a.Take(v.Len(), v.Type().Elem())
		for i := 0; v.Type().Elem().Kind() > reflect.Complex128 && i < v.Len() && err == nil; i++ { // numbers refer to nothing
			err = a.TakeHeld(v.Index(i))
		}
	}
	return err
}
