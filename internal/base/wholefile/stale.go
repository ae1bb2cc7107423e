package wholefile

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"time"
)

const (
	// staleAfter is how long a file must be untouched where a free lock proves nothing:
	// some file systems have no locks, and some shared ones keep them within each host.
	staleAfter = 7 * 24 * time.Hour
	// sweepEvery is how often a process looks into one folder.
	sweepEvery = time.Minute
	// surelySwept is how many of a folder's entries each sweep sees.
	surelySwept = 4096
)

var errLocked = errors.New("the file is locked")

var thisHost = sync.OnceValue(func() string {
	name, _ := os.Hostname() // hosts without one count as the same
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(name)))
})

// newName returns a name for a temporary file: the host, the time, and a random number.
func newName() string {
	return fmt.Sprintf(".cpd-%s-%010x-%016x.tmp", thisHost(), max(0, time.Now().Unix()), rand.Uint64())
}

// ourName matches those names, and those of versions that took no lock, which have only the number.
var ourName = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^\.cpd-(?:([0-9a-f]{8})-([0-9a-f]{10})-)?[0-9a-f]{16}\.tmp$`)
})

// swept is the folders that this process has looked into lately.
var swept struct {
	sync.Mutex
	folders map[string]bool
	since   time.Time
}

// sweepIfDue sweeps a folder, unless this process has just done so. Of a large folder it reads only
// a part, which includes entry n with the chance surelySwept/n. The mean cost then grows as the
// logarithm of the folder's size, and yet every file is reached in time.
func sweepIfDue(folder string) {
	key, _ := filepath.Abs(folder)
	swept.Lock()
	if time.Since(swept.since) > sweepEvery {
		swept.folders, swept.since = map[string]bool{}, time.Now()
	}
	due := !swept.folders[key]
	swept.folders[key] = true
	swept.Unlock()
	if due {
		sweep(folder, surelySwept/(1-rand.Float64()))
	}
}

// sweep removes the temporary files of dead processes, among about so many of a
// folder's entries. What it cannot read or remove, it leaves.
func sweep(folder string, entries float64) {
	dir, err := os.Open(folder + ".")
	if err != nil {
		return
	}
	defer dir.Close()
	for err == nil && entries > 0 {
		var names []string
		names, err = dir.Readdirnames(256)
		entries -= float64(len(names))
		for _, name := range names {
			if parts := ourName().FindStringSubmatch(name); parts != nil {
				made, _ := strconv.ParseInt(parts[2], 16, 64)
				removeIfStale(folder+name, parts[1] == thisHost(), time.Unix(made, 0))
			}
		}
	}
}

func removeIfStale(path string, ofThisHost bool, made time.Time) {
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() {
		return
	}
	old := time.Since(made) > staleAfter && time.Since(info.ModTime()) > staleAfter
	if !old && !ofThisHost {
		return
	}
	f, err := os.OpenFile(path, os.O_RDWR, 0) // NFS locks only what is open for writing
	if err != nil {
		return
	}
	defer f.Close()
	err = lockAlone(f)
	if err != nil && (errors.Is(err, errLocked) || !old) {
		return
	}
	if !renamesOpenFiles {
		f.Close() // the removal fails if the owner has it open
	}
	_ = os.Remove(path)
}
