package web

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

// A lateFolder is a web folder in a bucket that carries out a write after its deadline.
type lateFolder struct {
	t      *testing.T
	bucket *s3test.Memory
	proxy  *s3test.Proxy
	delay  *s3test.Delay
}

func newLateFolder(t *testing.T) *lateFolder {
	f := &lateFolder{t: t}
	f.bucket, f.proxy = s3test.NewMemory(t)
	return f
}

func (f *lateFolder) push(ctx context.Context, s *site.Site, name string) error {
	_, err := s.Push(ctx, []string{name}, f.bucket.Location, producer.PushOptions{Keep: 1})
	return err
}

// killPush stops a push at its first request with a method in a folder, and keeps that back.
func (f *lateFolder) killPush(s *site.Site, name, method, folder string) {
	ctx, cancel := context.WithCancel(f.t.Context())
	defer cancel()
	f.delay = &s3test.Delay{GiveUp: cancel, CutOff: true, Pick: func(r *http.Request) bool {
		return r.Method == method && strings.Contains(r.URL.Path, folder)
	}}
	f.proxy.SetFault(f.delay.Fault)
	if f.push(ctx, s, name) == nil {
		f.t.Fatal("the push made no such request")
	}
	f.proxy.SetFault(nil)
	f.bucket.Advance(time.Minute) // its lock lapses
}

// landed returns a host that serves the folder as the late write leaves it.
func (f *lateFolder) landed() *host {
	f.delay.Land(f.bucket)
	return serve(f.t, f.bucket.Copy(f.t), honestly)
}

func TestLateHeadHidesNoLaterPush(t *testing.T) {
	s, f := site.New(t), newLateFolder(t)
	s.Put("/a", []byte("first"), producer.Options{})
	site.Check(t, f.push(t.Context(), s, "/a"))
	s.Put("/a", []byte("second"), producer.Options{})
	f.killPush(s, "/a", http.MethodPut, "/heads/")
	s.Put("/a", []byte("third"), producer.Options{})
	site.Check(t, f.push(t.Context(), s, "/a"))
	s.Holds("/a", []byte("third"), f.landed().via())
}

func TestLateHeadFindsItsBundles(t *testing.T) {
	s, f := site.New(t), newLateFolder(t)
	s.Put("/a", []byte("late"), producer.Options{})
	f.killPush(s, "/a", http.MethodPut, "/heads/")
	s.Put("/other", []byte("other"), producer.Options{})
	site.Check(t, f.push(t.Context(), s, "/other"))
	s.Holds("/a", []byte("late"), f.landed().via())
}

func TestBundleThatMayYetBeDeletedIsNotUsed(t *testing.T) {
	s, f := site.New(t), newLateFolder(t)
	s.Put("/a", []byte("first"), producer.Options{})
	f.killPush(s, "/a", http.MethodPut, "/doubt.replace") // just before its head
	s.Put("/other", []byte("other"), producer.Options{})
	f.killPush(s, "/other", http.MethodDelete, "/bundles/") // the one that /a has left
	if err := f.push(t.Context(), s, "/a"); err == nil || !strings.Contains(err.Error(), "try again in") {
		t.Errorf("the push gave %v", err)
	}
	f.delay.Land(f.bucket)
	f.bucket.Advance(time.Hour)
	site.Check(t, f.push(t.Context(), s, "/a"))
	s.Holds("/a", []byte("first"), serve(t, f.bucket.Copy(t), honestly).via())
}
