//go:build !noasm

package simd

import "unsafe"

// Each function does what its caller's twin does. Strides are in bytes, every count is positive, and lengths are whole vectors.

const haveAssembly = true

//go:noescape
func product32(out, in unsafe.Pointer, stride, panels int, groups unsafe.Pointer, count int, columns, weights unsafe.Pointer)

//go:noescape
func product64(out, in unsafe.Pointer, stride, panels int, groups unsafe.Pointer, count int, columns, weights unsafe.Pointer)

//go:noescape
func fusedProduct32(out, in unsafe.Pointer, stride, panels int, groups unsafe.Pointer, count int, columns, weights unsafe.Pointer)

//go:noescape
func fusedProduct64(out, in unsafe.Pointer, stride, panels int, groups unsafe.Pointer, count int, columns, weights unsafe.Pointer)

//go:noescape
func mix32(dst, pool unsafe.Pointer, bytes int, terms unsafe.Pointer, count int)

//go:noescape
func mix64(dst, pool unsafe.Pointer, bytes int, terms unsafe.Pointer, count int)

//go:noescape
func transpose32(dst, src unsafe.Pointer, dstRow, srcRow, rows, cols int)

//go:noescape
func transpose64(dst, src unsafe.Pointer, dstRow, srcRow, rows, cols int)

//go:noescape
func copyRowsAVX2(dst, src unsafe.Pointer, dstRow, srcRow, rows, bytes int)

//go:noescape
func map32(dst, src unsafe.Pointer, bytes int, m unsafe.Pointer)

//go:noescape
func map64(dst, src unsafe.Pointer, bytes int, m unsafe.Pointer)

//go:noescape
func summarise32(x unsafe.Pointer, bytes int, lanes, scale unsafe.Pointer)

//go:noescape
func summarise64(x unsafe.Pointer, bytes int, lanes, scale unsafe.Pointer)

//go:noescape
func errors32(x, y unsafe.Pointer, n int, scale float64) (squares, largest float64)

//go:noescape
func errors64(x, y unsafe.Pointer, n int, scale float64) (squares, largest float64)

//go:noescape
func peaks32(peaks, x unsafe.Pointer, bytes int, largest unsafe.Pointer)

//go:noescape
func peaks64(peaks, x unsafe.Pointer, bytes int, largest unsafe.Pointer)

//go:noescape
func addSquares32(sums, x unsafe.Pointer, bytes int)

//go:noescape
func addSquares64(sums, x unsafe.Pointer, bytes int)

//go:noescape
func difference32(dst, x, y unsafe.Pointer, bytes int, scale unsafe.Pointer)

//go:noescape
func difference64(dst, x, y unsafe.Pointer, bytes int, scale unsafe.Pointer)

//go:noescape
func addScaled32(dst, x unsafe.Pointer, bytes int, scale unsafe.Pointer)

//go:noescape
func addScaled64(dst, x unsafe.Pointer, bytes int, scale unsafe.Pointer)

//go:noescape
func addLogs(sums, x unsafe.Pointer, bytes int, scale float32)

//go:noescape
func round(levels, x unsafe.Pointer, bytes int, scale, offset float32)

//go:noescape
func advance(points, sizes, levels, states unsafe.Pointer, bytes int, keep int32)

//go:noescape
func classify(contexts, means, states unsafe.Pointer, bytes int) (end int)

//go:noescape
func model(s, layout, shares, plain, levels, contexts unsafe.Pointer, n int)

//go:noescape
func encode(states, words unsafe.Pointer, end int, shares unsafe.Pointer, n int) (start int)

//go:noescape
func decode(s, layout, words, plain, levels, contexts unsafe.Pointer, n int)

//go:noescape
func extend(paths, branches, x, means unsafe.Pointer, bytes int, rates unsafe.Pointer)

//go:noescape
func retrace(points, x, branches, states unsafe.Pointer, bytes int, rates unsafe.Pointer)

//go:noescape
func magnitudes(dst, x unsafe.Pointer, bytes int, limit float32)

//go:noescape
func recur(x, bases unsafe.Pointer, n int, left, first, second, top int32)

//go:noescape
func sumSquares(x unsafe.Pointer, bytes int) (sum float32)
