package cli

import (
	"fmt"
	"io"
	"os"
	"time"
)

// Status is a line of progress that rewrites itself. It shows only on a
// terminal, and only for work that lasts.
type Status struct {
	w     io.Writer
	next  time.Time
	shown bool
}

const statusInterval = 100 * time.Millisecond

// NewStatus returns a status line on w.
func NewStatus(w io.Writer) *Status {
	if f, ok := w.(*os.File); ok {
		if info, err := f.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
			return &Status{w: w, next: time.Now().Add(statusInterval)}
		}
	}
	return &Status{}
}

// Printf replaces the line, unless it was just drawn.
func (s *Status) Printf(format string, args ...any) {
	if s.w != nil && time.Now().After(s.next) {
		fmt.Fprintf(s.w, "\r"+format+"\x1b[K", args...)
		s.next, s.shown = time.Now().Add(statusInterval), true
	}
}

// Clear removes the line.
func (s *Status) Clear() {
	if s.shown {
		fmt.Fprint(s.w, "\r\x1b[K")
		s.shown = false
	}
}
