package tensor

// Source is a dense tensor that is read piece by piece, such as a file that
// is too large for memory. Package tensorio opens files as sources.
type Source[T Scalar] interface {
	Any
	// ColumnMajor reports that the first index runs fastest in the source's
	// entries. Otherwise the last one does.
	ColumnMajor() bool
	// ReadAt fills dst with the entries from the given one on, or fails.
	// Calls do not overlap.
	ReadAt(dst []T, offset int) error
}
