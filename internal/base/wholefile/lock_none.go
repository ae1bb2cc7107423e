//go:build !unix || aix

package wholefile

import (
	"errors"
	"os"
)

// These systems have no flock, so only its age shows that a file is stale.

func lockAsOwner(*os.File) error { return errors.ErrUnsupported }
func lockAlone(*os.File) error   { return errors.ErrUnsupported }
