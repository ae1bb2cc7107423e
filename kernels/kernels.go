// Package kernels holds the hot loops of CP and Tucker decompositions.
//
// On amd64, real and complex arithmetic runs on AVX-512 or AVX2+FMA assembly,
// chosen at run time (see [Level]). On arm64, float64 arithmetic runs on NEON
// assembly, which is tested under emulation and has not been timed. Otherwise
// large products go through BLAS, and small ones through the plain Go twins of
// the assembly.
//
// # Layout
//
// Matrices and tensors are row-major. Entry (i, j, k) of a 2×3×4 tensor is at
// offset 12i + 4j + k. Around any mode, a tensor is therefore a stack of
// matrices with that mode down the rows: for mode 1 here, two 3×4 matrices.
// The kernels work on those views, and never copy an unfolding.
//
// # Contracts
//
// As in BLAS, outputs must not overlap inputs unless a function says so, and
// sizes that do not match are a programming error that panics. Packages tensor,
// compress and solvers are the checked way in. A nil [Workspace] means one
// thread and freshly allocated scratch memory.
package kernels

import (
	"github.com/cpd/cpd/blas"
	"github.com/cpd/cpd/internal/base/work"
)

//go:generate go -C _gen run . -out ../kernels_amd64.s -pkg kernels
//go:generate go -C _gen run ./neon -out ../kernels_arm64.s

// Workspace is scratch memory that is kept between calls, with the number of
// threads that they may use. It serves one call at a time.
type Workspace = work.Space

// NewWorkspace returns a workspace for the given number of threads, or for
// GOMAXPROCS if that is less than one.
func NewWorkspace(threads int) *Workspace { return work.New(threads) }

// matrix is the only kind that the assembly sees.
type matrix = blas.Matrix[float64]

func require(ok bool) {
	if !ok {
		panic("kernels: operand sizes do not match")
	}
}
