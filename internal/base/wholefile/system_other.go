//go:build !unix

package wholefile

import (
	"io/fs"
	"os"
)

// These systems have no Unix owners, and do not sync folders.

const renamesOpenFiles = false

func denied(string) bool { return false }

func inherit(f *os.File, old fs.FileInfo) { _ = f.Chmod(old.Mode().Perm()) }

func linkWouldStay(string, fs.FileInfo) bool { return false }

func syncFolder(string) error { return nil }
