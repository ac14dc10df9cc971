//go:build linux

package service

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// An original is the store "origin", with a publication on each wire.
type original struct {
	publications []rig.Publication
	files        map[string]string // by name
}

func newOriginal(h *rig.Host) original {
	o := original{files: map[string]string{}}
	for _, name := range []string{"ndn:/file", "ccnx:/file"} {
		o.files[name] = h.Random(60_000)
		o.publications = append(o.publications, h.Publish("origin", name, o.files[name]))
	}
	h.Serve("origin", "--listen", "quic://127.0.0.1:0").Stop() // which gives the store a key
	return o
}

func copyOrigin(t *testing.T, h *rig.Host) (store string) {
	store = h.Fresh("store")
	check(t, os.CopyFS(store, os.DirFS(h.Path("origin"))))
	return store
}

type problem struct {
	File    string
	Affects []string
}

func TestFlippedBit(t *testing.T) {
	h, random := rig.NewHost(t), newRand()
	o := newOriginal(h)
	via := h.Serve("origin", "--listen", anyTCP).URIs[0]
	repairs := map[string]func(h *rig.Host, store string, p rig.Publication){
		"publish": func(h *rig.Host, store string, p rig.Publication) { h.Publish(store, p.Name, o.files[p.Name]) },
		"mirror": func(h *rig.Host, store string, p rig.Publication) {
			h.Must("flicd", "mirror", p.Name, "--store", store, "--via", via, "--trust", p.KeyID, "--timeout", patience)
		},
	}

	var kinds []string
	check(t, fs.WalkDir(os.DirFS(h.Path("origin")), ".", func(file string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || file == "lock" {
			return err
		}
		kind, _, _ := strings.Cut(file, "/")
		kinds = append(kinds, kind)
		data := h.Read("origin/" + file)
		for _, how := range []string{"publish", "mirror"} {
			// Anywhere; and near the end, where tables and trailers are.
			for _, span := range []int{len(data), min(len(data), 120)} {
				damaged := slices.Clone(data)
				damaged[len(data)-1-random.IntN(span)] ^= 1 << random.IntN(8)
				t.Run(fmt.Sprint(kind, "/", how), func(t *testing.T) {
					h := h.In(t).With("XDG_STATE_HOME=" + t.TempDir()) // each copy has a history, and so a reader, of its own
					store := copyOrigin(t, h)
					h.Write(store+"/"+file, damaged)
					affected := o.diagnose(t, h, store, file)
					switch kind {
					case "packs", "catalogue":
						if len(affected) != 1 {
							t.Fatalf("damage to %s is said to affect %v", file, affected)
						}
						repairs[how](h, store, affected[0])
					case "keys":
						h.Write(store+"/"+file, data) // only a backup has it
					default:
						h.Run("flicd", "verify", "--store", store, "--repair")
					}
					sound(t, h, store, o.publications...)
				})
				if kind != "packs" {
					break
				}
			}
		}
		return nil
	}))
	if want := []string{"catalogue", "format", "index", "keys", "ledger", "packs"}; !slices.Equal(slices.Compact(kinds), want) {
		t.Errorf("damaged %v, want each of %v", kinds, want)
	}
}

// diagnose checks that verify finds the damaged file, and that readers get all
// that it calls unaffected and no wrong byte of the rest, which it returns.
func (o original) diagnose(t *testing.T, h *rig.Host, store, file string) (affected []rig.Publication) {
	r := h.Run("flicd", "verify", "--store", store, "--json")
	if r.Code != 4 {
		t.Fatalf("verify exited %d with %s damaged: %s%s", r.Code, file, r.Stdout, r.Stderr)
	}
	if file == "format" && r.Stdout == "" {
		// It may now name a later format, so no command may touch the store.
		if !strings.Contains(r.Stderr, `"format" is damaged`) || h.Run("flicd", "serve", "--store", store, "--listen", anyTCP).Code != 4 {
			t.Fatalf("the store is refused, but not for its format, or not by serve: %s", r.Stderr)
		}
		h.Write(store+"/format", h.Read("origin/format"))
		return nil
	}
	problems := decode[struct{ Problems []problem }](t, r.Stdout).Problems
	if len(problems) != 1 || problems[0].File != file {
		t.Fatalf("%s is damaged, but verify found %v", file, problems)
	}

	d := h.Serve(store, "--listen", anyTCP)
	defer d.Kill()
	for _, p := range o.publications {
		if !slices.ContainsFunc(problems[0].Affects, func(s string) bool { return strings.HasPrefix(s, p.Name) }) {
			served(t, h, d.URIs[0], p)
			continue
		}
		affected = append(affected, p)
		r, want := startGet(h, p.Name, d.URIs[0], "--trust", p.KeyID, "--timeout", "500ms").Wait(), h.Read(o.files[p.Name])
		whole := r.Code == 0 && len(r.Stdout) == len(want)
		if !bytes.HasPrefix(want, []byte(r.Stdout)) || !whole && r.Code != 3 && r.Code != 4 {
			t.Fatalf("%s: flicget wrote %d bytes and exited %d: %s", p.Name, len(r.Stdout), r.Code, r.Stderr)
		}
	}
	return affected
}

func TestDeletedIndexIsRebuilt(t *testing.T) {
	h := rig.NewHost(t)
	o := newOriginal(h)
	for _, command := range []string{"serve", "verify", "publish", "gc"} {
		t.Run(command, func(t *testing.T) {
			h := h.In(t).With("XDG_STATE_HOME=" + t.TempDir()) // each copy has a history, and so a reader, of its own
			store := copyOrigin(t, h)
			check(t, os.RemoveAll(store+"/index"))
			switch command {
			case "serve":
				served(t, h, h.Serve(store, "--listen", anyUDP).URIs[0], o.publications[0])
			case "publish":
				h.Publish(store, "/another", h.Random(1000))
			default:
				h.Must("flicd", command, "--store", store)
			}
			_, err := os.Stat(store + "/index/head")
			check(t, err)
			sound(t, h, store, o.publications...)
		})
	}
}
