// Package team runs one job on the processes of a group, so that none waits for
// ever for one that has failed, timed out or taken another path.
package team

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Group is compress.Group.
type Group interface {
	Rank() int
	Size() int
	AllReduce(x []float64) error
	Broadcast(x []float64, root int) error
}

// ErrPeer is compress.ErrPeer.
var ErrPeer = errors.New("another process failed")

// Team is a [Group] that calls the roll before each exchange. A process that ends
// answers the roll once more, with its reason, and all then stop exchanging.
type Team struct {
	Group
	ctx    context.Context
	cancel context.CancelFunc
	ended  bool
	cause  error // of the end; nil if all had finished
}

// The answers of a process that is ending, the most telling first. Any other says which exchange is next.
const (
	failed = -1 - iota
	timedOut
	cancelled
	toldOfFailure
	finished
)

// Run runs this process's part of a job. If any process fails, panics or sees its
// context end, the job's context is cancelled on all, at their next exchange. Run
// then returns the cause on that process, and [ErrPeer] with the cause's words on the others.
func Run(ctx context.Context, g Group, job func(context.Context, *Team) error) (err error) {
	t := &Team{Group: g}
	t.ctx, t.cancel = context.WithCancel(ctx)
	defer t.cancel()
	defer func() { err = t.End(err) }()
	err = errors.New("it panicked") // unless the job returns
	return job(t.ctx, t)
}

// End ends the job on all processes, for a reason that is nil if this one has finished.
// It returns the cause that [Run] will.
func (t *Team) End(err error) error {
	answer := failed
	switch {
	case err == nil:
		answer = finished
	case errors.Is(err, ErrPeer):
		answer = toldOfFailure
	case errors.Is(err, context.DeadlineExceeded):
		answer = timedOut
	case errors.Is(err, context.Canceled):
		answer = cancelled
	}
	return t.roll(answer, err)
}

// AllReduce implements [Group].
func (t *Team) AllReduce(x []float64) error {
	if err := t.announce(len(x), t.Size()); err != nil {
		return err
	}
	return t.check(t.Group.AllReduce(x))
}

// Broadcast implements [Group].
func (t *Team) Broadcast(x []float64, root int) error {
	if err := t.announce(len(x), root); err != nil {
		return err
	}
	return t.check(t.Group.Broadcast(x, root))
}

// announce returns nil if all are about to exchange so many words from one root, which for a sum is the group's size.
func (t *Team) announce(words, root int) error {
	if err := t.ctx.Err(); err != nil {
		return t.End(err)
	}
	return t.roll(words*(t.Size()+1)+root, nil)
}

// check ends the job if the group itself has failed.
func (t *Team) check(err error) error {
	if err != nil {
		t.stop(err)
	}
	return err
}

func (t *Team) stop(cause error) {
	t.ended, t.cause = true, cause
	t.cancel()
}

// roll compares the processes' answers, and ends the job unless all go on alike.
func (t *Team) roll(answer int, own error) error {
	if t.ended {
		return t.cause
	}
	answers, err := Gather(t.Group, float64(answer))
	switch {
	case err != nil:
		t.stop(errors.Join(own, err))
	case slices.Min(answers) < slices.Max(answers) || own != nil:
		t.stop(t.explain(answers, own))
	case answer == finished:
		t.stop(nil)
	}
	return t.cause
}

// explain has the process with the most telling answer give its reason to the others.
func (t *Team) explain(answers []float64, own error) error {
	for _, answer := range []float64{failed, timedOut, cancelled, toldOfFailure} {
		from := slices.Index(answers, answer)
		if from < 0 {
			continue
		}
		words, err := textOf(t.Group, from, fmt.Sprint(own))
		switch {
		case err != nil:
			return errors.Join(own, err)
		case answers[t.Rank()] == answer:
			return own
		case answer == timedOut:
			return fmt.Errorf("%w: process %d: %w", ErrPeer, from, context.DeadlineExceeded)
		case answer == cancelled:
			return fmt.Errorf("%w: process %d: %w", ErrPeer, from, context.Canceled)
		}
		return fmt.Errorf("%w: process %d: %s", ErrPeer, from, words)
	}
	return errors.New("the processes are out of step; all need the same build, and the same job")
}
