package backend

import (
	"fmt"
	"strings"
	"time"
)

// A Doubt is a change to a file that was asked of a server and got no answer. The server
// may still carry it out, even if a second try has succeeded since. Work that must wait
// until that is ruled out fails with the Doubt as its error.
type Doubt struct {
	Change Change
	Name   string        // empty for the creation of a file that is not known
	Wait   time.Duration // until the server would refuse the request as too old
}

// A Change is what a request does to a file.
type Change string

// The changes. Their values are stored.
const (
	Creation    Change = "create"
	Replacement Change = "replace"
	Removal     Change = "delete"
)

func (d Doubt) Error() string {
	return fmt.Sprintf("a request to %s %s got no answer, and the server may yet carry it out; try again in %d minutes",
		d.Change, d.Name, (d.Wait+time.Minute-1)/time.Minute)
}

// Doubts are those of a whole store.
type Doubts []Doubt

// Removal returns a doubt by which a file may yet be deleted, or nil. Meanwhile nothing
// new may be kept in that file.
func (all Doubts) Removal(name string) error {
	return all.find(func(d Doubt) bool { return d.Change == Removal && d.Name == name })
}

// ReplacementIn returns a doubt by which some file below dir may yet be replaced, or nil.
// Meanwhile nothing that such a file could name may be deleted for being unused.
func (all Doubts) ReplacementIn(dir string) error {
	return all.find(func(d Doubt) bool { return d.Change == Replacement && strings.HasPrefix(d.Name, dir+"/") })
}

// MayCreate reports whether a file may yet appear. With an empty name, it reports whether
// one may that is not known.
func (all Doubts) MayCreate(name string) bool {
	return all.find(func(d Doubt) bool { return d.Change == Creation && d.Name == name }) != nil
}

func (all Doubts) find(match func(Doubt) bool) error {
	for _, d := range all {
		if match(d) {
			return d
		}
	}
	return nil
}
