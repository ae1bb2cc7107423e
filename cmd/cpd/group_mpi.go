//go:build mpi

package main

import (
	"fmt"
	"os"

	"github.com/cpd/cpd/compress"
	"github.com/cpd/cpd/compress/mpi"
)

const withMPI = true

// joinGroup joins the launcher's processes, if they share a job. leave ends
// that, given the outcome. After a failure the process just exits, which makes
// the launcher end the others.
func joinGroup() (group compress.Group, leave func(error) error, err error) {
	l := launchOf(os.Getenv)
	if !l.joins() {
		return nil, func(err error) error { return err }, nil
	}
	world, err := mpi.Start()
	if err != nil {
		return nil, nil, err
	}
	if l.size > 0 && world.Size() != l.size { // Open MPI makes a process a world of its own when it finds no others
		return nil, nil, fmt.Errorf("MPI joined %d of %s, so the job would run several times over; use Open MPI's mpirun, or srun --mpi=pmix; or %s",
			world.Size(), l.all(), overrideAdvice)
	}
	return world, func(err error) error {
		if err != nil {
			return err
		}
		return world.Close()
	}, nil
}
