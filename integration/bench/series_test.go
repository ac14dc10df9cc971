package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestSeriesAreFoundInOrder(t *testing.T) {
	dir := t.TempDir()
	if _, err := readSeries(dir); err == nil {
		t.Error("an empty folder is taken")
	}
	for _, release := range []string{"a/0", "a/1", "a/2", "a/10", "alone/0"} {
		if err := os.MkdirAll(filepath.Join(dir, release), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	all, err := readSeries(dir)
	if err != nil || len(all) != 1 || len(all[0].releases) != 3 || all[0].last() != filepath.Join(dir, "a", "2") {
		t.Errorf("found %v: %v", all, err)
	}
}
