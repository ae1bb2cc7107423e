package wholefile

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"sync"
)

// temporaries is the files that this process is writing.
var temporaries = struct {
	sync.Mutex
	names     map[string]bool
	abandoned bool
}{names: map[string]bool{}}

// createTemporary makes a file in a folder, whose name is empty or ends in a separator.
func createTemporary(folder string, mode fs.FileMode) (*os.File, error) {
	temporaries.Lock()
	defer temporaries.Unlock()
	if temporaries.abandoned {
		return nil, errors.New("the process is ending")
	}
	f, err := os.OpenFile(fmt.Sprintf("%s.cpd-%016x.tmp", folder, rand.Uint64()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil {
		temporaries.names[f.Name()] = true
	}
	return f, err
}

// discard closes and removes a temporary file, unless that was done already.
func discard(f *os.File) {
	_, _ = f.Close(), os.Remove(f.Name())
	temporaries.Lock()
	defer temporaries.Unlock()
	delete(temporaries.names, f.Name())
}

// Abandon removes the temporary files of all writes in progress, and makes
// later writes fail. It is for a process that is about to be killed.
func Abandon() {
	temporaries.Lock()
	defer temporaries.Unlock()
	temporaries.abandoned = true
	for name := range temporaries.names {
		_ = os.Remove(name) // there is nobody left to tell
	}
}
