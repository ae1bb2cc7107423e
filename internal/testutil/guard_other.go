//go:build !unix

package testutil

import "testing"

// Guarded returns n zeros. Only Unix puts an inaccessible page beside them.
func Guarded[T any](_ testing.TB, n int, _ bool) []T { return make([]T, n) }
