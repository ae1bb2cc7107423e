package job

import (
	"slices"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/engine"
	"github.com/cpd/cpd/tensor"
	"github.com/cpd/cpd/tensorio"
)

// The bounds of the jobs on inputs that have not been read.

func (b *Blocks) memory() jobMemory {
	return unreadMemory(
		func(x tensor.Tensor[float64]) (int64, error) { return cpd.BlocksMemory(x, b.Ranks, &b.Options) },
		func(x tensor.Tensor[complex128]) (int64, error) { return cpd.BlocksMemory(x, b.Ranks, &b.Options) })
}

func (p *Parafac2) memory(shape []int, isComplex bool) int64 {
	estimates := engine.EstimatesFor[float64]()
	if isComplex {
		estimates = engine.EstimatesFor[complex128]()
	}
	return estimates.SlicesMemory(shape, max(p.Rank, 1), p.Options.Starts, p.Options.Threads)
}

// withComputing raises the advice of a refusal to read one input, to what the fit of all needs.
func (c *Coupled) withComputing(err error) error {
	reading, refused := advisedLimit(err)
	if !refused {
		return err
	}
	var shapes [][]int
	estimate := unreadSetsMemory[float64]
	for i, path := range c.Inputs {
		variables := denseVariables(path, &c.Read)
		if len(variables) == 0 {
			return err
		}
		largest := slices.MaxFunc(variables, func(a, b tensorio.Variable) int { return int(num.Entries(a.Shape) - num.Entries(b.Shape)) })
		if c.Share[i] < 0 || c.Share[i] >= len(largest.Shape) {
			return err
		}
		if shapes = append(shapes, largest.Shape); strings.HasPrefix(largest.Type, "complex") {
			estimate = unreadSetsMemory[complex128]
		}
	}
	if computing := estimate(c, shapes); computing > reading {
		return tooLittleMemory("reading the files and computing on them", computing, c.Read.MaxMemory)
	}
	return err
}

// unreadSetsMemory gives the shared mode its longest size, as the sizes may differ until the inputs are matched.
func unreadSetsMemory[T tensor.Scalar](c *Coupled, shapes [][]int) int64 {
	sets, longest := make([]cpd.Dataset[T], len(shapes)), 0
	for i, shape := range shapes {
		longest = max(longest, shape[c.Share[i]])
	}
	for i, shape := range shapes {
		sets[i] = cpd.Dataset[T]{Tensor: engine.Unread[T](shape), Factors: make([]string, len(shape))}
		shape[c.Share[i]], sets[i].Factors[c.Share[i]] = longest, "shared"
	}
	need, _ := cpd.CoupledMemory(sets, c.Rank, &c.Options) // the job reports bad options
	return need
}

// samplesLike returns as many samples of a shape, along a mode, as have the entries of an input.
func samplesLike[T tensor.Scalar](input, shape []int, mode int) engine.Unread[T] {
	if shape = slices.Clone(shape); mode >= 0 && mode < len(shape) {
		shape[mode] = 1
		shape[mode] = int(num.Entries(input)/num.Entries(shape)) + 1
	}
	return shape
}

func (s *Score) memory(model *tensorio.File) jobMemory {
	return func(shape []int, _ bool) (need int64) { // the job reports bad options
		switch m := model.Value.(type) {
		case *tensor.CP[float64]:
			need, _ = cpd.ScoreMemory(samplesLike[float64](shape, m.Shape(), s.Mode), m, s.Mode, &s.Options)
		case *tensor.CP[complex128]:
			need, _ = cpd.ScoreMemory(samplesLike[complex128](shape, m.Shape(), s.Mode), m, s.Mode, &s.Options)
		}
		return need
	}
}

func (u *Update) memory(model *tensorio.File) jobMemory {
	return func(shape []int, _ bool) int64 {
		switch m := model.Value.(type) {
		case *tensor.CP[float64]:
			return unreadUpdateMemory(u, m, shape)
		case *tensor.CP[complex128]:
			return unreadUpdateMemory(u, m, shape)
		}
		return 0
	}
}

func unreadUpdateMemory[T tensor.Scalar](u *Update, m *tensor.CP[T], shape []int) int64 {
	o := &cpd.UpdateOptions{Loss: u.Options.Loss, Threads: u.Threads}
	if u.Remainder != "" || u.RemainderOut != "" {
		o.Keep = remainderPerTerm * m.Rank()
	}
	need, _ := cpd.UpdateMemory(samplesLike[T](shape, m.Shape(), u.Mode), m, u.Mode, o) // the job reports bad options
	return need
}
