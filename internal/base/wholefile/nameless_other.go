//go:build !linux

package wholefile

import (
	"errors"
	"io/fs"
	"os"
)

// Only Linux has files that get their name later.

func openWithoutName(string, fs.FileMode) (*os.File, error) { return nil, errors.ErrUnsupported }
func linkOpenFile(*os.File, string) error                   { return errors.ErrUnsupported }
