package tensorio

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"

	"github.com/cpd/cpd/finding"
	"github.com/cpd/cpd/internal/base/team"
	"github.com/cpd/cpd/internal/base/wholefile"
	"github.com/cpd/cpd/tensor"
)

// expandTogether has the first process make a temporary file, all fill it, and the first put it in its place.
func expandTogether(ctx context.Context, path string, how Expansion, regions []Region) (findings []finding.Finding, err error) {
	err = team.Run(ctx, how.Group, func(ctx context.Context, t *team.Team) error {
		e, err := planExpansion(ctx, path, how, regions)
		if err != nil {
			return err
		}
		if err := team.RequireSame(t, tensor.ErrOption, "job", e.facts(path)...); err != nil {
			return err
		}
		fill := func(name string) error {
			if err := team.Share(t, 0, func(m *team.Message) { m.Text(&name) }); err != nil {
				return err
			}
			if err := e.fillNamed(ctx, name, t); err != nil {
				return err
			}
			findings, err = gatherFindings(t, e.findings()) // which none finishes before all have written their parts
			return err
		}
		if t.Rank() > 0 {
			return fill("")
		}
		return wholefile.WriteNamed(ctx, path, fill)
	})
	if err != nil {
		return nil, err
	}
	return findings, nil
}

// facts are what the processes must agree on.
func (e *expansion) facts(path string) []string {
	facts := []string{"the output " + filepath.Base(path), fmt.Sprintf("a header with the checksum %08x", crc32.ChecksumIEEE(e.head))}
	for _, r := range e.regions {
		info := r.Var.Info()
		facts = append(facts, fmt.Sprintf("the ranges %v of %q, which has %d bytes and the norm %v", r.Ranges, info.Name, info.Bytes, info.Norm))
	}
	return facts
}

// fillNamed writes this process's share. Closing the file hands that to a network's file system.
func (e *expansion) fillNamed(ctx context.Context, name string, g team.Group) error {
	f, err := os.OpenFile(name, os.O_WRONLY, 0)
	if err != nil {
		return fmt.Errorf("all processes must write to one folder that they share: %v", err) //nolint:errorlint // the name is not the output's
	}
	if g.Rank() == 0 { // the others' parts lie within the size that it sets
		err = e.begin(f)
	}
	if err == nil {
		err = e.fill(ctx, f, g.Rank(), g.Size())
	}
	return errors.Join(err, f.Close())
}

// gatherFindings returns those of all processes. What each counts is of its own part.
func gatherFindings(g team.Group, own []finding.Finding) (all []finding.Finding, err error) {
	for rank := range g.Size() {
		var theirs []finding.Finding
		if rank == g.Rank() {
			theirs = own
		}
		err := team.Share(g, rank, func(m *team.Message) {
			team.List(m, &theirs, func(f *finding.Finding) {
				m.Text((*string)(&f.Code))
				m.Text(&f.Message)
				m.Ints(&f.Mode)
			})
		})
		if err != nil {
			return nil, err
		}
		for _, f := range theirs {
			if !slices.ContainsFunc(all, func(known finding.Finding) bool { return known.Message == f.Message }) {
				all = append(all, f)
			}
		}
	}
	return all, nil
}
