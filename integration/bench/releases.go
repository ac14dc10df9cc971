package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A loader makes a file or a folder in the lab, and returns its path.
type loader func(l *lab, version string) (string, error)

// withModule calls use with the files of a Go module, given as path@version.
func (l *lab) withModule(version string, use func(fs.FS) error) error {
	// Outside any module, so that no go.sum changes.
	out, err := l.output(cmd("go", "-C", "/", "mod", "download", "-json", version))
	var download struct{ Zip, Error string }
	if jsonErr := json.Unmarshal(out, &download); err != nil || jsonErr != nil {
		return errors.Join(err, jsonErr, errors.New(download.Error))
	}
	z, err := zip.OpenReader(download.Zip)
	if err != nil {
		return err
	}
	defer z.Close() //nolint:errcheck // only read
	tree, err := fs.Sub(z, version)
	if err != nil {
		return err
	}
	return use(tree)
}

func (l *lab) moduleFolder(version string) (string, error) {
	dir, err := l.tempDir(l.work)
	if err != nil {
		return "", err
	}
	return dir, l.withModule(version, func(tree fs.FS) error { return os.CopyFS(dir, tree) })
}

// moduleTar makes a tar file whose bytes depend on nothing but a module's files.
func (l *lab) moduleTar(version string) (string, error) {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	if err := l.withModule(version, func(tree fs.FS) error { return errors.Join(w.AddFS(tree), w.Close()) }); err != nil {
		return "", err
	}
	f, err := l.create(&b)
	return f.path, err
}

// checkOut puts the files of one commit of a repository in a new folder.
func (l *lab) checkOut(repository, commit, dir string) error {
	archive := l.path("archive.tar")
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o755)); err != nil {
		return err
	}
	if _, err := l.output(cmd("git", "-C", repository, "archive", "-o", archive, commit)); err != nil {
		return err
	}
	_, err := l.output(cmd("tar", "-xf", archive, "-C", dir))
	return err
}

func (l *lab) ndndFolder(tag string) (string, error) {
	if l.ndnd == "" {
		return "", errors.New("name a git checkout of named-data/ndnd with -ndnd")
	}
	return l.path(tag), l.checkOut(l.ndnd, tag, l.path(tag))
}

// flicgetAt builds flicget at the last commit that changed its own code, with a
// suffix such as "~" for the one before.
func (l *lab) flicgetAt(suffix string) (string, error) {
	top, err := l.line(cmd("git", "rev-parse", "--show-toplevel"))
	if err != nil {
		return "", err
	}
	commit, err := l.line(cmd("git", "-C", top, "log", "-1", "--format=%H", "--", "cmd/flicget/*.go", "consumer/*.go", ":!*_test.go"))
	if err != nil {
		return "", err
	}
	// Always in one place, which the binary records and the build cache goes by.
	dir, binary := filepath.Join(l.dir, "source"), l.path("flicget"+suffix)
	defer os.RemoveAll(dir) //nolint:errcheck // the next run tries again
	if err := l.checkOut(top, commit+suffix, dir); err != nil {
		return "", err
	}
	_, err = l.output(cmd("go", "-C", dir, "build", "-pgo=off", "-buildvcs=false", "-o", binary, "./cmd/flicget"))
	return binary, err
}

// goSource returns Go's src, or if the version is "edited" a copy with a line added
// in the middle of each of ten files.
func (l *lab) goSource(version string) (string, error) {
	root, err := l.line(cmd("go", "env", "GOROOT"))
	if err != nil {
		return "", err
	}
	src, err := filepath.EvalSymlinks(filepath.Join(root, "src"))
	if err != nil || version != "edited" {
		return src, err
	}
	dir := l.path(version)
	if err := os.CopyFS(dir, os.DirFS(src)); err != nil {
		return "", err
	}
	var sources []string
	err = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && strings.HasSuffix(path, ".go") {
			sources = append(sources, path)
		}
		return err
	})
	for i := 0; i < 10 && err == nil; i++ {
		err = addLine(sources[(2*i+1)*len(sources)/20])
	}
	return dir, err
}

func addLine(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	at := bytes.LastIndexByte(text[:len(text)/2], '\n') + 1
	return os.WriteFile(path, bytes.Join([][]byte{text[:at], text[at:]}, []byte("// This line is new.\n")), 0o644)
}

// line returns the one line that a command prints.
func (l *lab) line(c command) (string, error) {
	out, err := l.output(c)
	return strings.TrimSpace(string(out)), err
}
