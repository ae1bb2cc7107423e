package corpus

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/cpd/cpd/tensorio"
)

//go:embed jobs.txt
var standardList string

// ListName is the file in which a folder lists its own jobs.
const ListName = "jobs.txt"

// ReadList reads a list of jobs, whose files are relative to the list's folder.
func ReadList(path string) ([]*Job, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	jobs, err := parseList(filepath.Dir(path), string(text))
	if err == nil && jobs == nil {
		err = errors.New("it lists no job")
	}
	for i := 0; err == nil && i < len(jobs); i++ {
		_, err = os.Stat(jobs[i].path(jobs[i].File))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return jobs, nil
}

func parseList(folder, text string) (jobs []*Job, err error) {
	if strings.ContainsRune(text, 0) {
		return nil, errors.New("it is not UTF-8 text")
	}
	text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff"))
	for i, line := range strings.Split(text, "\n") {
		words, err := splitWords(line)
		var j *Job
		if err == nil && words != nil {
			j, err = parseJob(folder, words)
			jobs = append(jobs, j)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	return jobs, nil
}

// splitWords splits a line at spaces outside quotes, up to a word that begins with #.
func splitWords(line string) (words []string, err error) {
	var quote rune
	inWord := false
	for _, c := range line {
		switch {
		case quote == 0 && unicode.IsSpace(c):
			inWord = false
			continue
		case !inWord && c == '#':
			return words, nil
		case !inWord:
			words, inWord = append(words, ""), true
		}
		switch {
		case c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		default:
			words[len(words)-1] += string(c)
		}
	}
	if quote != 0 {
		return nil, fmt.Errorf("a %c is not closed", quote)
	}
	return words, nil
}

// InFolder returns a folder's jobs. They are those of its own list, if it has one. Otherwise they are the standard
// jobs whose files it has, and a fit at each of some ranks of every other tensor in it. Notes say what was left out.
func InFolder(folder string, ranks []int) (jobs []*Job, notes []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, nil, err
	}
	if own := filepath.Join(folder, ListName); exists(own) {
		jobs, err = ReadList(own)
		return jobs, nil, err
	}
	jobs, notes, err = standardJobs(folder)
	known := slices.Clone(jobs)
	for _, entry := range entries {
		name := entry.Name()
		if slices.ContainsFunc(known, func(j *Job) bool { return j.File == name || j.maskFile() == name }) || !holdsTensor(filepath.Join(folder, name)) {
			continue
		}
		for _, rank := range ranks {
			jobs = append(jobs, &Job{Folder: folder, File: name, fitting: []string{fmt.Sprint("--rank=", rank)}})
		}
	}
	if err == nil && jobs == nil {
		err = fmt.Errorf("%s has no %s, and no file with a tensor of three modes or more", folder, ListName)
	}
	return jobs, notes, err
}

// standardJobs returns those whose files are in a folder. If there are any, the others are looked for in ../data beside it.
func standardJobs(folder string) (jobs []*Job, notes []string, err error) {
	all, err := parseList(folder, standardList)
	if !slices.ContainsFunc(all, (*Job).hasFiles) {
		return nil, nil, err
	}
	var missing []string
	for _, j := range all {
		if !j.hasFiles() {
			j.Folder = filepath.Join(folder, "..", "data")
		}
		if j.hasFiles() {
			jobs = append(jobs, j)
		} else if !slices.Contains(missing, j.File) {
			missing = append(missing, j.File)
		}
	}
	if missing != nil {
		notes = []string{"some standard jobs were left out, for lack of their files: " + strings.Join(missing, ", ")}
	}
	return jobs, notes, nil
}

func (j *Job) hasFiles() bool {
	return exists(j.path(j.File)) && (j.Hide == "" || exists(j.path(j.maskFile())))
}

func (j *Job) maskFile() string {
	file, _, _ := strings.Cut(j.Hide, ":")
	return file
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// holdsTensor reports whether a file can be read without flags, as a tensor of three modes or more.
func holdsTensor(path string) bool {
	file, err := tensorio.Read(path, &tensorio.Options{KeepSparse: true})
	return err == nil && len(file.Value.Shape()) >= 3
}
