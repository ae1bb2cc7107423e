package wholefile

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// temporary is a file on its way to its place. Where the system allows, it has
// no name until it is complete, so that it vanishes with a killed process.
// While it has one it is locked, which tells [sweep] that its process lives.
type temporary struct {
	file   *os.File
	folder string // empty, or ending in a separator
	name   string // with the folder; empty if it has none

	unsynced bool // neither it nor its folder is synced
}

// The system's features that not every file system has. Tests take them away.
var (
	openNameless = openWithoutName
	linkNameless = linkOpenFile
	link         = os.Link
)

// createTemporary makes a file in a folder, without a name if that is possible.
func createTemporary(folder string, mode fs.FileMode) (*temporary, error) {
	if f, err := openNameless(folder+".", mode); err == nil {
		_ = lockAsOwner(f) // nobody else can have it yet
		return &temporary{file: f, folder: folder}, nil
	}
	return createNamed(folder, mode)
}

func createNamed(folder string, mode fs.FileMode) (*temporary, error) {
	const attempts = 100
	for range attempts {
		t := &temporary{folder: folder}
		if err := t.takeName(func(name string) (err error) {
			t.file, err = os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
			return err
		}); err != nil {
			return nil, err
		}
		// Another process may have taken the empty file for stale, just before it was locked.
		if !errors.Is(lockAsOwner(t.file), errLocked) {
			if _, err := os.Lstat(t.name); !errors.Is(err, fs.ErrNotExist) {
				return t, nil
			}
		}
		t.discard()
	}
	return nil, errors.New("other processes keep taking its temporary file")
}

// filled returns a temporary file that is on disk, with the owner and mode of old, which may be nil.
func filled(create func(string, fs.FileMode) (*temporary, error), folder string, old fs.FileInfo, fill func(io.Writer) error) (done *temporary, err error) {
	mode := fs.FileMode(0o666)
	if old != nil {
		mode = 0o600 // nobody else may open it before it has the old file's mode
	}
	t, err := create(folder, mode)
	if err != nil {
		return nil, err
	}
	defer func() {
		if done == nil {
			t.discard()
		}
	}()
	if old != nil {
		inherit(t.file, old)
	}
	w := bufio.NewWriterSize(t.file, 1<<16)
	if err := fill(w); err != nil {
		return nil, err
	}
	if err := w.Flush(); err != nil {
		return nil, err
	}
	if t.unsynced {
		return t, nil
	}
	if err := t.file.Sync(); err != nil {
		return nil, err
	}
	return t, nil
}

// named gives the file a name. If the system will not, a copy with one takes its place.
func (t *temporary) named() (*temporary, error) {
	if t.name != "" || t.takeName(func(name string) error { return linkNameless(t.file, name) }) == nil {
		return t, nil
	}
	defer t.discard()
	return copyOf(t.folder, t.file)
}

// preserve keeps the file at path under a temporary name too: as a hard link, or else
// as a copy. It returns nil if there is no such file.
func preserve(folder, path string) (*temporary, error) {
	old, err := replaceable(path)
	if old == nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	t := &temporary{file: f, folder: folder}
	_ = lockAsOwner(f) // another's lock serves as well
	if !linkWouldStay(folder+".", old) && t.takeName(func(name string) error { return link(path, name) }) == nil {
		return t, nil
	}
	defer t.discard()
	return copyOf(folder, f)
}

func copyOf(folder string, f *os.File) (*temporary, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	return filled(createNamed, folder, info, func(w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(f, 0, info.Size()))
		return err
	})
}

// temporaries is the names of this process's temporary files.
var temporaries = struct {
	sync.Mutex
	names     map[string]bool
	abandoned bool
}{names: map[string]bool{}}

// renaming is held for reading during a set of renames, so that [Abandon] does not part them.
var renaming sync.RWMutex

// takeName has create put the file under a new name.
func (t *temporary) takeName(create func(name string) error) error {
	temporaries.Lock()
	defer temporaries.Unlock()
	if temporaries.abandoned {
		return errors.New("the process is ending")
	}
	name := t.folder + newName()
	if err := create(name); err != nil {
		return err
	}
	t.name, temporaries.names[name] = name, true
	return nil
}

// isOwnTemporary reports whether this process is writing a temporary file of that name, and so holds its lock already.
func isOwnTemporary(path string) bool {
	temporaries.Lock()
	defer temporaries.Unlock()
	for name := range temporaries.names {
		if filepath.Base(name) == filepath.Base(path) {
			return true
		}
	}
	return false
}

// disown keeps the file from being removed by this process.
func (t *temporary) disown() {
	temporaries.Lock()
	defer temporaries.Unlock()
	delete(temporaries.names, t.name)
	t.name = ""
}

// discard closes the file, and removes its temporary name if it still has that.
func (t *temporary) discard() {
	_ = t.file.Close() // it was synced, or is not wanted
	if t.name != "" {
		_ = os.Remove(t.name)
		t.disown()
	}
}

// Abandon removes the temporary files of all writes in progress, and makes
// later writes fail. It is for a process that is about to be killed.
func Abandon() {
	renaming.Lock()
	defer renaming.Unlock()
	temporaries.Lock()
	defer temporaries.Unlock()
	temporaries.abandoned = true
	for name := range temporaries.names {
		_ = os.Remove(name) // there is nobody left to tell
	}
}
