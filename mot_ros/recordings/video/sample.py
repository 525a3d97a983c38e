"""The demo's video: PETS 2009 S2L1, which OpenCV ships as a sample."""

import subprocess
import tarfile
import tempfile
from pathlib import Path

from mot_ros.models.downloads import Download, from_url

SAMPLE_FPS = 7.0  # as filmed; the file's header says 10


def _from_apt() -> bytes:
    """apt-get needs no root to download, if it keeps its lists in a folder of ours."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'lists', 'partial').mkdir(parents=True)
        apt = ['apt-get', '-qq', f'-oDir::State::Lists={folder}/lists', f'-oDir::Cache={folder}']
        apt += ['-oAcquire::Languages=none', '-oAcquire::Retries=0', '-oAcquire::http::Timeout=20']
        # One broken repository fails the update, but the others' lists may be enough.
        subprocess.run([*apt, 'update'], capture_output=True, timeout=300)
        download = [*apt, 'download', 'opencv-doc']
        if subprocess.run(download, cwd=folder, capture_output=True, timeout=900).returncode:
            raise OSError('apt-get cannot download opencv-doc')
        unpack = ['dpkg-deb', '--fsys-tarfile', *map(str, Path(folder).glob('*.deb'))]
        with subprocess.Popen(unpack, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as dpkg:
            try:
                with tarfile.open(fileobj=dpkg.stdout, mode='r|') as archive:
                    for member in archive:
                        is_video = member.name.endswith('/vtest.avi')
                        if is_video and (file := archive.extractfile(member)):
                            return file.read()
            except tarfile.TarError as error:
                raise OSError(f'opencv-doc is damaged: {error}') from None
    raise OSError('opencv-doc has no vtest.avi')


SAMPLE_VIDEO = Download(
    'vtest.avi',
    '45cddc9490be69345cbdab64ca583be65987e864ca408038e648db99e10516cf',
    'from the PETS 2009 data set',
    {
        'apt': _from_apt,
        'OpenCV': from_url(
            'https://raw.githubusercontent.com/opencv/opencv/4.x/samples/data/vtest.avi'
        ),
    },
)
