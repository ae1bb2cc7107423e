package testutil

import (
	"slices"
	"sync"
)

// Member is one of a group of goroutines, which stand in for processes. It implements compress.Group.
type Member struct {
	Reduced, Broadcasted int // words so far
	rank                 int
	pipes                [][]chan []float64 // by sender and receiver
}

// Together runs the members of a group, and returns when all have.
func Together(size int, run func(*Member)) {
	pipes := make([][]chan []float64, size)
	for i := range size * size {
		pipes[i/size] = append(pipes[i/size], make(chan []float64, 1))
	}
	var all sync.WaitGroup
	for rank := range size {
		all.Go(func() { run(&Member{rank: rank, pipes: pipes}) })
	}
	all.Wait()
}

// Rank implements compress.Group.
func (m *Member) Rank() int { return m.rank }

// Size implements compress.Group.
func (m *Member) Size() int { return len(m.pipes) }

// Broadcast implements compress.Group.
func (m *Member) Broadcast(x []float64, root int) error {
	m.Broadcasted += len(x)
	copy(x, m.pass(x, root))
	return nil
}

// AllReduce implements compress.Group.
func (m *Member) AllReduce(x []float64) error {
	m.Reduced += len(x)
	own := slices.Clone(x)
	clear(x)
	for root := range m.Size() {
		for i, v := range m.pass(own, root) {
			x[i] += v
		}
	}
	return nil
}

// pass returns a copy of the root's x, which all share.
func (m *Member) pass(x []float64, root int) []float64 {
	if m.rank == root {
		sent := slices.Clone(x)
		for _, pipe := range m.pipes[root] {
			pipe <- sent
		}
	}
	got := <-m.pipes[root][m.rank]
	if len(got) != len(x) {
		panic("the processes disagree on a length")
	}
	return got
}
