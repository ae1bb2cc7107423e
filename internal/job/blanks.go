package job

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cpd/cpd"
	"github.com/cpd/cpd/prepare"
	"github.com/cpd/cpd/tensorio"
)

// findBlanks returns the blanks that have the names of the given ones.
func findBlanks(given []prepare.Blank, input *tensorio.File, read *tensorio.Options) (blanks []prepare.Blank, err error) {
	for i, b := range given {
		if slices.ContainsFunc(given[:i], func(other prepare.Blank) bool { return other.Name == b.Name }) {
			continue
		}
		if b, err = findBlank(b.Name, input, read, len(given) > 1); err != nil {
			return nil, err
		}
		blanks = append(blanks, b)
	}
	return blanks, nil
}

// findBlank takes the name to be a sample's if the input has that label or there is no such file. Otherwise it reads
// the file, and adds its findings to the input's. One of several may also be named by the path of its sample's file.
func findBlank(name string, input *tensorio.File, read *tensorio.Options, several bool) (prepare.Blank, error) {
	samples, file := allAxes(input)[0].Labels, filepath.ToSlash(name)
	if slices.Contains(samples, name) {
		return prepare.Blank{Name: name}, nil
	}
	_, notNumber := strconv.ParseFloat(name, 64)
	if _, err := os.Stat(name); err != nil && (filepath.Ext(name) == "" || notNumber == nil) {
		return prepare.Blank{Name: name}, nil
	}
	stem := "/" + strings.TrimSuffix(path.Clean(file), path.Ext(file))
	if i := slices.IndexFunc(samples, func(label string) bool { return strings.Contains(label, "/") && strings.HasSuffix(stem, "/"+label) }); several && i >= 0 {
		return prepare.Blank{Name: samples[i]}, nil
	}
	scan, err := readSamples([]string{name}, &tensorio.Options{Decimal: read.Decimal, Encoding: read.Encoding, MaxMemory: read.MaxMemory})
	if err == nil {
		err = checkQuantity(input, scan, "the data", name)
	}
	if err != nil {
		return prepare.Blank{}, err
	}
	wanted := allAxes(input)
	if len(scan.Axes) == len(wanted)-1 {
		wanted = wanted[1:]
	}
	if len(scan.Axes) == len(wanted) {
		if order := modesLike(wanted, scan.Axes); !slices.IsSorted(order) {
			err = rearranging{scan, new(cpd.Options), read.MaxMemory}.permute(order)
		}
	}
	input.Findings = append(input.Findings, scan.Findings...)
	blank := prepare.Blank{Name: filepath.Base(name), Scan: scan.Value, Axes: toPrepare(scan.Axes)}
	if several {
		blank.Folder = folderNamedIn(stem, samples)
		blank.Name = path.Join(blank.Folder, blank.Name)
	}
	return blank, err
}

// folderNamedIn returns the folder of samples that a path has among its parts, or nothing.
func folderNamedIn(file string, samples []string) string {
	for _, label := range samples {
		if folder := path.Dir(label); folder != "." && strings.Contains(file+"/", "/"+folder+"/") {
			return folder
		}
	}
	return ""
}
