package stage

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// ErrTouched matches the error of [Area.Check].
var ErrTouched = errors.New("is not as it was staged; another program has touched it, or the file system takes two names for one")

// Check fails unless every staged entry is as it was left, and the new folders hold
// nothing else. Whole says that the area itself is one of those.
func (a *Area) Check(p *plan.Plan, whole bool) error {
	if a.Dir == nil {
		return nil
	}
	// The two take about as long, and nothing else is running by now.
	planted := make(chan error)
	go func() { planted <- a.checkNothingPlanted(p, whole) }()
	err := a.checkEntries(p)
	return cmp.Or(err, <-planted)
}

func (a *Area) touched(path string) error {
	return fmt.Errorf("%s %w; try again", a.Dir.Shown(path), ErrTouched)
}

func (a *Area) checkEntries(p *plan.Plan) error {
	staged := a.Dir.Cursor(nil)
	defer staged.Close()
	for c, err := range p.Changes.All() {
		if err != nil {
			return err
		}
		if !c.Puts() {
			continue
		}
		_, info, err := staged.Look(c.Path)
		if err != nil {
			return err
		}
		if !c.Staged.Untouched(info) {
			return a.touched(c.Path)
		}
	}
	return nil
}

// checkNothingPlanted compares the number of entries that the new folders hold with
// the number that the plan puts in them.
func (a *Area) checkNothingPlanted(p *plan.Plan, whole bool) error {
	staged := a.Dir.Cursor(nil)
	defer staged.Close()
	var held, planned int64
	count := func(path string) error {
		dir, err := staged.At(path)
		if err != nil {
			return err
		}
		n, err := dir.Count()
		held += n
		return err
	}
	if whole {
		if err := count(""); err != nil {
			return err
		}
	}
	var newFolders plan.Subtree
	for c, err := range p.Changes.All() {
		if err == nil && c.Puts() && c.Kind == archive.Dir {
			err = count(c.Path)
		}
		if err != nil {
			return err
		}
		if newFolders.Holds(c) || whole {
			planned++
		}
	}
	if held != planned {
		return a.touched("")
	}
	return nil
}
