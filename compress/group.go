package compress

import (
	"errors"
	"fmt"

	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/num"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/work"
	"github.com/cpd/cpd/tensor"
)

// Group is a set of processes that compress one tensor together. Package
// compress/mpi provides one. Every process makes the same calls in the same order.
//
// [Stream] first checks that all have the same shape, type, layout, options and
// fingerprint of the data, and fails on all of them if not. The fingerprint
// covers every entry of a tensor of up to 2²⁴, and as many, evenly spread, of a
// larger one. All use as many threads as the one with the fewest.
//
// A process that cannot get its data calls Stream with a nil source, so that
// the others return [ErrPeer] and do not wait for it.
type Group interface {
	Rank() int // of this process, from 0
	Size() int
	// AllReduce replaces x by its sum over the processes.
	AllReduce(x []float64) error
	// Broadcast replaces x by that of the root process.
	Broadcast(x []float64, root int) error
}

// ErrPeer reports that another process of the group failed. That one has the cause.
var ErrPeer = team.ErrPeer

// alone is the group of one.
type alone struct{}

func (alone) Rank() int                      { return 0 }
func (alone) Size() int                      { return 1 }
func (alone) AllReduce([]float64) error      { return nil }
func (alone) Broadcast([]float64, int) error { return nil }

// agree makes all processes fail if one did, so that none waits for ever in
// the next exchange. Data out of range is everyone's error.
func agree(g Group, err error) error {
	failures := []float64{0, 0}
	if errors.Is(err, errRange) {
		failures[1] = 1
	} else if err != nil {
		failures[0] = 1
	}
	switch exchange := g.AllReduce(failures); {
	case exchange != nil:
		return errors.Join(err, exchange)
	case err != nil && !errors.Is(err, errRange):
		return err
	case failures[0] > 0:
		return fmt.Errorf("%w (%.0f of %d)", ErrPeer, failures[0], g.Size())
	case failures[1] > 0:
		return errRange
	}
	return nil
}

// announcingPanic runs a step that [agree] follows. If the step panics, as a
// caller's Source or Progress may, the others hear of it in that exchange.
func announcingPanic(g Group, step func() error) error {
	returned := false
	defer func() {
		if !returned {
			_ = agree(g, errors.New("panic")) // the panic itself goes on
		}
	}()
	err := step()
	returned = true
	return err
}

// sumOver completes x from every process's part of it, after a pass that ended with err.
func sumOver[T tensor.Scalar](g Group, x []T, err error) error {
	if err := agree(g, err); err != nil {
		return err
	}
	return g.AllReduce(num.Floats(x))
}

// combine is sumOver for a summary. Only the first process gets a precise one.
func (s summary[T]) combine(ws *work.Space, g Group, err error) error {
	if !s.precise {
		return sumOver(g, s.matrix.Data, err)
	}
	if err := agree(g, err); err != nil {
		return err
	}
	defer work.Scope(ws).End()
	for from, other := 1, work.Clone(ws, s.matrix); from < g.Size(); from++ {
		other.CopyFrom(s.matrix)
		if err := g.Broadcast(num.Floats(other.Data), from); err != nil {
			return err
		}
		if g.Rank() == 0 && err == nil {
			err = s.merge(ws, other)
		}
	}
	return agree(g, err)
}

// parcel is numbers that the first process computes for all.
type parcel [][]float64

// onRoot runs compute on the first process, and gives its parcel to all. Bases
// are found in one place because rounding could otherwise give the processes
// different ranks or signs.
func onRoot(g Group, parts int, compute func() (parcel, error)) (p parcel, err error) {
	lengths := make([]float64, parts)
	if g.Rank() == 0 {
		p, err = compute()
		for i := range p {
			lengths[i] = float64(len(p[i]))
		}
	}
	if err := sumOver(g, lengths, err); err != nil {
		return nil, err
	}
	for i, n := range lengths {
		if g.Rank() != 0 {
			p = append(p, make([]float64, int(n)))
		}
		if err := g.Broadcast(p[i], 0); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func unpackMatrix[T tensor.Scalar](parts []float64, rows int) tensor.Matrix[T] {
	data := num.View[T](parts)
	return blas.NewMatrix(rows, len(data)/rows, data)
}

// broadcastBasis is onRoot for a basis of vectors with the given rows. One with no
// vectors stays so.
func (j *job[T]) broadcastBasis(rows int, precise bool, compute func() (basis[T], error)) (basis[T], error) {
	p, err := onRoot(j.Group, 3, func() (parcel, error) {
		b, err := compute()
		return parcel{num.Floats(b.vectors.Data), b.energies, {b.total, b.lost, j.total}}, err
	})
	if err != nil {
		return basis[T]{}, err
	}
	j.total = p[2][2]
	return basis[T]{unpackMatrix[T](p[0], rows), p[1], p[2][0], p[2][1], precise}, nil
}
