package store

import (
	"cmp"
	"fmt"

	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

const (
	defaultMemory   = 1 << 30
	memoryPerThread = 512 << 20 // by which the default grows, so that it leaves no thread idle
	defaultCache    = 64 << 20
	defaultSlabs    = 64 << 20  // what a Writer keeps until it codes it
	defaultWindow   = 128 << 20 // what a Source keeps
)

// settings is the options with their defaults.
type settings struct {
	Options
	slabs, window int64
}

func (o *Options) settings() (s settings, err error) {
	if o != nil {
		s.Options = *o
	}
	if s.Threads < 0 || s.MaxMemory < 0 || s.Cache < 0 {
		return s, fmt.Errorf("%w: the threads and the sizes of memory in the options cannot be negative", tensor.ErrOption)
	}
	s.Threads, s.slabs, s.window = min(work.Allowed(nil, s.Threads), 1<<12), s.MaxMemory/3, s.MaxMemory/3
	if s.MaxMemory == 0 {
		s.MaxMemory, s.slabs, s.window = max(defaultMemory, int64(s.Threads)*memoryPerThread), defaultSlabs, defaultWindow
	}
	s.Cache = min(cmp.Or(s.Cache, defaultCache), s.MaxMemory/4)
	if s.Group != nil && s.Group.Size() == 1 {
		s.Group = nil
	}
	return s, nil
}

// allowance is what the index, or one section's directory, may take.
func (s *settings) allowance() *allowance { return &allowance{s.MaxMemory / 4, s.MaxMemory} }
