//go:build !mpi

package main

import "github.com/cpd/cpd/compress"

const withMPI = false

// joinGroup finds no group. Under a launcher, [launch.guard] has refused the command, or warned.
func joinGroup() (group compress.Group, leave func(error) error, err error) {
	return nil, func(err error) error { return err }, nil
}
