package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"golang.org/x/sync/errgroup"
)

const profileSeconds = 5

// profile keeps a CPU profile of c's first server, if that offers one, and runs
// c again and again while it is taken.
func (l *lab) profile(c contender) error {
	if len(c.servers) == 0 || c.servers[0].pprof == "" {
		return nil
	}
	words := strings.FieldsFunc(strings.ToLower(l.table.Suite+" "+c.name), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
	path := filepath.Join(l.profiles, strings.Join(words, "-")+".pprof")
	if err := os.MkdirAll(l.profiles, 0o755); err != nil {
		return err
	}
	var g errgroup.Group
	taken := make(chan struct{})
	g.Go(func() error {
		defer close(taken)
		return saveURL(path, fmt.Sprintf("%s?seconds=%d", c.servers[0].pprof, profileSeconds))
	})
	g.Go(func() error {
		for {
			select {
			case <-taken:
				return nil
			default:
			}
			if _, err := l.measure(c); err != nil {
				return err
			}
		}
	})
	return g.Wait()
}

func saveURL(path, url string) error {
	response, err := http.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // only read
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", url, response.Status)
	}
	b, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	return os.WriteFile(path, b, 0o644)
}
