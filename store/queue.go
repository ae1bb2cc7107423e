package store

import (
	"context"
	"errors"

	"github.com/cpd/cpd/internal/base/work"
)

// queue runs jobs on numbered workers, and follows each up on its owner's goroutine, in the order in which they came.
type queue struct {
	ctx             context.Context
	cancel          context.CancelFunc
	workers, window int // the window is the most jobs that are not yet followed up
	started         []*work.Task
	jobs            chan *queued
	open            []*queued
}

type queued struct {
	do   func(worker int) error
	then func() error
	err  error
	done chan struct{}
}

// newQueue returns a queue that must be closed. Jobs should heed its context.
func newQueue(ctx context.Context, workers, window int) *queue {
	q := &queue{workers: workers, window: window}
	q.ctx, q.cancel = context.WithCancel(ctx)
	return q
}

// add queues a job, whose follow-up may be nil. The error may be an earlier job's.
func (q *queue) add(do func(worker int) error, then func() error) error {
	j := &queued{do: do, then: then}
	if q.workers == 1 {
		q.run(j, 0)
		return j.finish()
	}
	for len(q.open) >= q.window || len(q.open) > 0 && q.open[0].isDone() {
		if err := q.finishOldest(); err != nil {
			return err
		}
	}
	if q.jobs == nil {
		q.jobs = make(chan *queued, q.window)
	}
	if worker := len(q.started); worker < q.workers {
		task, jobs := new(work.Task), q.jobs
		q.started = append(q.started, task)
		task.Start(func() {
			for j := range jobs {
				q.run(j, worker)
			}
		})
	}
	j.done = make(chan struct{})
	q.open = append(q.open, j)
	q.jobs <- j
	return nil
}

var errPanicked = errors.New("a worker panicked") // which closing the queue then does again

func (q *queue) run(j *queued, worker int) {
	if j.done != nil {
		defer close(j.done)
	}
	if j.err = q.ctx.Err(); j.err == nil {
		j.err = errPanicked
		j.err = j.do(worker)
	}
}

func (j *queued) isDone() bool {
	select {
	case <-j.done:
		return true
	default:
		return false
	}
}

func (j *queued) finish() error {
	if j.err != nil || j.then == nil {
		return j.err
	}
	return j.then()
}

func (q *queue) finishOldest() error {
	j := q.open[0]
	q.open[0], q.open = nil, q.open[1:]
	<-j.done
	return j.finish()
}

// drain finishes all jobs.
func (q *queue) drain() error {
	for len(q.open) > 0 {
		if err := q.finishOldest(); err != nil {
			return err
		}
	}
	return nil
}

// shrink finishes all jobs, and goes on with fewer workers.
func (q *queue) shrink(workers int) error {
	err := q.drain()
	if err == nil {
		q.dismiss()
		q.workers = workers
	}
	return err
}

// dismiss returns when no worker runs any more, even if one has panicked.
func (q *queue) dismiss() {
	if q.jobs != nil {
		close(q.jobs)
	}
	for _, task := range q.started {
		defer task.Wait()
	}
	q.jobs, q.started = nil, nil
}

func (q *queue) close() {
	q.cancel()
	q.dismiss()
}

// inParts shares n items among threads. The error is that of the first part that has one.
func inParts(ctx context.Context, threads, n int, do func(from, to int) error) error {
	parts := min(threads, n)
	q := newQueue(ctx, parts, parts)
	defer q.close()
	for part := range parts {
		if err := q.add(func(int) error { return do(work.Portion(n, parts, part)) }, nil); err != nil {
			return err
		}
	}
	return q.drain()
}
