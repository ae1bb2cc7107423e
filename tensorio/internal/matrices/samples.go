package matrices

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/tensorio/internal/codec"
	"github.com/cpd/cpd/tensorio/internal/plaintext"
)

// Sample is the text of one matrix.
type Sample struct {
	Name  string // for messages
	Label string // on the samples' axis
	// Text returns it as [plaintext.Decode] does, within the source's budget.
	Text func(codec.Source) (string, error)
}

// FileSample is the sample in a file, whose label is a name without its extension.
func FileSample(path, name string) Sample {
	return Sample{name, strings.TrimSuffix(name, filepath.Ext(name)), func(s codec.Source) (string, error) {
		f, err := codec.OpenInput(path)
		if err != nil {
			return "", err
		}
		defer f.Close()
		s.ReaderAt = f
		s.Size, err = f.Seek(0, io.SeekEnd)
		if err != nil {
			return "", err
		}
		return plaintext.Decode(s)
	}}
}

// sampleExtensions are in order of preference: beside .csv files, a .txt file is a note.
var sampleExtensions = [][]string{{".csv", ".tsv"}, {".txt", ".dat"}}

// FolderSamples lists a folder's matrices in name order, or without any, those
// of its subfolders. Each is named by a prefix and its path inside the folder.
func FolderSamples(s codec.Source, folder, prefix string) (samples []Sample, err error) {
	const deepest = 8
	for _, depth := range []int{0, deepest} {
		for _, extensions := range sampleExtensions {
			names, err := filesIn(folder, extensions, depth, nil)
			for _, name := range names {
				samples = append(samples, FileSample(filepath.Join(folder, name), prefix+name))
			}
			if names == nil && err == nil {
				continue
			}
			if nested, _ := filesIn(folder, extensions, 1, nil); depth == 0 && len(nested) > len(names) {
				s.Warn(finding.PartNotRead, "only the folder's own files were read; to add those of its subfolders, name each as an input")
			}
			return samples, err
		}
	}
	return nil, codec.Malformed("the folder has no .csv, .tsv, .txt or .dat file")
}

// filesIn lists the files with some extensions, down to a depth. It follows
// links, except those back to one of the folders above.
func filesIn(folder string, extensions []string, depth int, above []os.FileInfo) (names []string, err error) {
	self, err := os.Stat(folder)
	if err != nil || slices.ContainsFunc(above, func(a os.FileInfo) bool { return os.SameFile(a, self) }) {
		return nil, err
	}
	entries, err := os.ReadDir(folder)
	for _, e := range entries {
		path := filepath.Join(folder, e.Name())
		switch {
		case strings.HasPrefix(e.Name(), "."), strings.HasPrefix(e.Name(), "~$"):
		case !e.Type().IsRegular() && isFolder(path):
			if depth == 0 {
				continue
			}
			inside, err := filesIn(path, extensions, depth-1, append(above, self))
			if err != nil {
				return nil, err
			}
			for _, name := range inside {
				names = append(names, e.Name()+"/"+name)
			}
		case slices.Contains(extensions, strings.ToLower(filepath.Ext(path))):
			names = append(names, e.Name())
		}
	}
	return names, err
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
