// Package s3test runs a real S3 server, SeaweedFS, on loopback for tests.
// .ci/seaweedfs pins its version.
package s3test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

const (
	bucket    = "flic"
	accessKey = "flic-test"
	region    = "us-east-1"
)

const publicIdentities = `{"identities": [
	{"name": "anonymous", "actions": ["Read"]},
	{"name": "owner", "actions": ["Admin"], "credentials": [{"accessKey": %q, "secretKey": %q}]}
]}`

// Start runs a server until the test ends. It returns the location of a new
// store, and the environment variables, as KEY=VALUE, that lead to it. Without
// weed on PATH it skips the test.
func Start(t testing.TB) (location string, env []string) {
	t.Helper()
	s := new(Server)
	t.Cleanup(s.Close)
	return s.NewStore(t)
}

// StartPublic is [Start] for a bucket that anyone may read.
func StartPublic(t testing.TB) (location string, env []string) {
	t.Helper()
	s := &Server{public: true}
	t.Cleanup(s.Close)
	return s.NewStore(t)
}

// Setenv sets what [Start] returned for the rest of the test.
func Setenv(t testing.TB, env []string) {
	for _, pair := range env {
		key, value, _ := strings.Cut(pair, "=")
		t.Setenv(key, value)
	}
}

// A Server is for tests that share one, as it takes seconds to start. The zero
// value starts on first use.
type Server struct {
	public  bool
	once    sync.Once
	err     error
	dir     string
	address string
	secret  string
	sockets []string
	cmd     *exec.Cmd
	exited  chan struct{}
}

// NewStore is like [Start].
func (s *Server) NewStore(t testing.TB) (location string, env []string) {
	t.Helper()
	weed, err := exec.LookPath("weed")
	if err != nil {
		t.Skip("the S3 server, weed, is not on PATH; build it in .ci/seaweedfs")
	}
	s.once.Do(func() { s.err = s.start(weed) })
	if s.err != nil {
		t.Fatalf("start weed: %v", s.err)
	}
	return "s3://" + bucket + "/" + rand.Text(), s.env()
}

// env overrides whatever could lead a client anywhere else.
func (s *Server) env() []string {
	return []string{
		"AWS_ENDPOINT_URL=http://" + s.address,
		"AWS_ENDPOINT_URL_S3=http://" + s.address,
		"AWS_ACCESS_KEY_ID=" + accessKey,
		"AWS_SECRET_ACCESS_KEY=" + s.secret,
		"AWS_SESSION_TOKEN=",
		"AWS_PROFILE=",
		"AWS_DEFAULT_PROFILE=",
		"AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=false",
		"AWS_WEB_IDENTITY_TOKEN_FILE=",
		"AWS_CONTAINER_CREDENTIALS_RELATIVE_URI=",
		"AWS_CONTAINER_CREDENTIALS_FULL_URI=",
		"AWS_SHARED_CREDENTIALS_FILE=" + filepath.Join(s.dir, "no-credentials"),
		"AWS_CONFIG_FILE=" + filepath.Join(s.dir, "no-config"),
		"AWS_REGION=" + region,
		"AWS_EC2_METADATA_DISABLED=true",
		"FLIC_S3_USE_ROLE=false",
	}
}

func (s *Server) start(weed string) (err error) {
	if s.dir, err = os.MkdirTemp("", "flic-s3-"); err != nil {
		return err
	}
	args := []string{
		"-logtostderr", "server", "-s3", "-dir=" + s.dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false",
		"-s3.port.iceberg=0", "-master.volumeSizeLimitMB=512", "-volume.max=64", "-volume.minFreeSpace=0",
		"-filer.localSocket=" + filepath.Join(s.dir, "filer.sock"), "-s3.localSocket=" + filepath.Join(s.dir, "s3.sock"),
	}
	// Only newer versions have this service.
	if help, _ := exec.Command(weed, "server", "-h").CombinedOutput(); strings.Contains(string(help), "-s3.port.lance") {
		args = append(args, "-s3.port.lance=0")
	}
	s.secret = rand.Text()
	if s.public {
		identities := filepath.Join(s.dir, "identities.json")
		if err := os.WriteFile(identities, fmt.Appendf(nil, publicIdentities, accessKey, s.secret), 0o600); err != nil {
			return err
		}
		args = append(args, "-s3.config="+identities)
	}
	services := []string{"master", "volume", "filer", "s3"}
	ports, err := freePorts(2 * len(services))
	if err != nil {
		return err
	}
	for i, service := range services {
		port, grpc := ports[2*i], ports[2*i+1]
		args = append(args, fmt.Sprintf("-%s.port=%d", service, port), fmt.Sprintf("-%s.port.grpc=%d", service, grpc))
		s.sockets = append(s.sockets, fmt.Sprintf("/tmp/seaweedfs-%s-grpc-%d.sock", service, grpc))
		s.address = fmt.Sprint("127.0.0.1:", port) // S3 comes last
	}
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	cmd := exec.Command(weed, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, log, log
	cmd.Env = append(s.env(), "HOME="+s.dir)
	dieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return err
	}
	s.cmd, s.exited = cmd, make(chan struct{})
	go func() {
		_ = cmd.Wait() // it is killed
		close(s.exited)
	}()
	if err := s.await(); err != nil {
		text, _ := os.ReadFile(log.Name())
		return fmt.Errorf("%w; its log ends:\n%s", err, text[max(0, len(text)-4000):])
	}
	return nil
}

func freePorts(n int) (ports []int, err error) {
	for range n {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer func() { _ = l.Close() }()
		ports = append(ports, l.Addr().(*net.TCPAddr).Port)
	}
	return ports, nil
}

// await waits until the bucket exists and has taken two objects. Some versions take
// the first at once, and then no other until they have been up for 15 seconds.
func (s *Server) await() error {
	client, err := minio.New(s.address, &minio.Options{Creds: credentials.NewStaticV4(accessKey, s.secret, ""), Region: region, MaxRetries: 1})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	for made, puts := false, 0; ; {
		if !made {
			err = client.MakeBucket(ctx, bucket, minio.MakeBucketOptions{})
			made = err == nil || minio.ToErrorResponse(err).Code == minio.BucketAlreadyOwnedByYou
		}
		if made {
			const size = 64 << 10 // too large to be kept with the metadata
			if _, err = client.PutObject(ctx, bucket, "ready", strings.NewReader(strings.Repeat("x", size)), size, minio.PutObjectOptions{}); err == nil {
				puts++
				if puts == 2 {
					return nil
				}
			}
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-s.exited:
			return errors.New("it exited")
		case <-ctx.Done():
			return err
		}
	}
}

// Close stops the server, if it was started, and deletes its files.
func (s *Server) Close() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill() // it may have exited
		<-s.exited
	}
	for _, path := range append(s.sockets, s.dir) {
		_ = os.RemoveAll(path) // all are temporary
	}
}
