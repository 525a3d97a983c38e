"""The order, times and pixels of frames in files, and boxes under a header."""

import logging
import struct
import sys

import cv2
import numpy as np
import pytest
from support.pictures import draw, walking, write_video

from mot_ros.core.errors import InputError
from mot_ros.recordings.sequences import Options, open_recording
from mot_ros.recordings.text.mot_text import read_table
from mot_ros.recordings.video.writer import VideoFile


def frames(path, **options):
    return list(open_recording(path, Options(**options)).frames(True))


def stamps(path, **options):
    return [frame.header.seconds for frame in frames(path, **options)]


def write_images(folder, names):
    """Each image is as bright as its place in `names`."""
    folder.mkdir(exist_ok=True)
    for place, name in enumerate(names):
        cv2.imwrite(str(folder / f'{name}.png'), np.full((8, 8), place, np.uint8))
    return folder


def write_sequence(folder, info, rows=3):
    (folder / 'det').mkdir()
    (folder / 'det/det.txt').write_text(''.join(f'{n + 1},-1,5,5,9,9,1\n' for n in range(rows)))
    (folder / 'seqinfo.ini').write_text(info)
    return folder


@pytest.fixture
def warned(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger('mot_ros'), 'handlers', [caplog.handler])
    return lambda: [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ('names', 'nanoseconds'),
    [
        (['0.5', '0.75', '1', '1.125'], [500_000_000, 750_000_000, 10**9, 1_125_000_000]),
        (['1600000000.25', '1600000000.3'], [1600000000_250000000, 1600000000_300000000]),
        (
            ['cam0_1600000000000000001', 'cam0_1600000000900000001'],
            [16 * 10**17 + 1, 1600000000_900000001],
        ),
        (['1600000000000', '1600000000040'], [16 * 10**17, 1600000000_040000000]),
        (['take1.009', 'take1.010'], [0, 33_333_333]),
    ],
)
def test_names_give_order_and_times(tmp_path, names, nanoseconds):
    found = frames(write_images(tmp_path, names))
    assert [frame.image[0, 0, 0] for frame in found] == list(range(len(names)))
    assert [frame.header.nanoseconds for frame in found] == nanoseconds
    assert stamps(tmp_path, fps=2)[:2] == [0, 0.5]


@pytest.mark.parametrize(
    'times',
    [
        '0\n0.5\n2',
        '0,0\n0,5\n2,0',
        'frame,time\n1,0\n2,0.5\n3,2',
        '0;0,0\n1;0,5\n2;2',
        '# stamp file\n0 1.png\n0.5 2.png\n2e0 3.png',
        'a.png,0\nb.png,0.5\nc.png,2',
    ],
)
def test_times_beside_plain_images(tmp_path, times):
    (write_images(tmp_path, '123') / 'times.txt').write_text(times)
    assert stamps(tmp_path) == [0, 0.5, 2]


@pytest.mark.parametrize(
    ('times', 'cause'), [('0\n1', 'has 2 times'), ('0 7\n5 3\n6 1', 'line 1: found several')]
)
def test_times_that_do_not_fit_are_refused(tmp_path, times, cause):
    (write_images(tmp_path, '123') / 'times.txt').write_text(times)
    with pytest.raises(InputError, match=cause):
        frames(tmp_path)


def test_whole_seconds_after_frame_numbers_are_no_decimals(tmp_path):
    (write_sequence(tmp_path, '') / 'times.txt').write_text('1,0\n2,2\n3,5')
    assert stamps(tmp_path) == [0, 2, 5]


def test_seqinfo_with_colons_gives_the_rate(tmp_path):
    write_sequence(tmp_path, '[Sequence]\nframeRate: 4\nimWidth: 64\nimHeight = 48')
    assert stamps(tmp_path) == [0, 0.25, 0.5]


def test_a_missing_image_leaves_the_others_their_numbers(tmp_path, warned):
    write_images(write_sequence(tmp_path, 'frameRate=2\nseqLength=4', 4) / 'img1', '124')
    alone = frames(tmp_path, prefer_images=True)
    assert [(f.number, f.header.seconds) for f in alone] == [(1, 0), (2, 0.5), (4, 1.5)]
    assert [frame.image is None for frame in frames(tmp_path)] == [False, False, True, False]
    assert 'frame 3' in warned()[0]
    frames(tmp_path / 'img1')
    assert 'skip after 2.png' in warned()[-1]


def test_detections_may_start_hours_in(tmp_path):
    (path := tmp_path / 'det.txt').write_text('300001,-1,5,5,9,9,1\n300002,-1,5,5,9,9,1')
    assert [frame.number for frame in frames(path)] == [300001, 300002]
    assert stamps(path, fps=10) == [30000, 30000.1]


def write_timed(path, times):
    pytest.importorskip('av')
    video = VideoFile(path, 10)
    for number, time in enumerate(times):
        video.write(walking(number), time)
    video.close()
    return path


@pytest.mark.parametrize('ending', ['mp4', 'mkv'])
@pytest.mark.parametrize('with_pyav', [True, False])
def test_a_video_has_its_own_times(tmp_path, warned, monkeypatch, ending, with_pyav):
    times = [0, 0.1, 0.2, 3.5, 3.6, 3.75]
    path = write_timed(tmp_path / f'uneven.{ending}', times)
    if not with_pyav:
        monkeypatch.setitem(sys.modules, 'av', None)
    found = stamps(path)
    if not with_pyav and warned():  # an old OpenCV may not know them, and then that is said
        assert found == pytest.approx(np.arange(6) / 10) and 'pip install av' in warned()[0]
    else:
        assert found == pytest.approx(times, abs=1e-3) and not warned()
    assert stamps(path, fps=1) == list(range(6))


def test_a_trimmed_video_is_not_taken_for_damaged(tmp_path, warned):
    av = pytest.importorskip('av', minversion='15')  # the copy that 14.1 makes is unreadable
    whole = write_timed(tmp_path / 'whole.mp4', np.arange(20) / 10)
    with av.open(str(whole)) as source, av.open(str(tmp_path / 'trimmed.mp4'), 'w') as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in list(source.demux())[:-1]:
            packet.pts = packet.dts = packet.pts - round(1.2 / packet.time_base)
            packet.stream = stream
            target.mux(packet)
    assert len(frames(tmp_path / 'trimmed.mp4')) == 8 and not warned()


@pytest.mark.parametrize('ending', ['mp4', 'mkv', 'avi'])
def test_a_cut_off_video_gives_its_start_and_a_warning(tmp_path, warned, ending):
    path = write_timed(tmp_path / f'cut.{ending}', np.arange(90) / 10)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert 5 < len(frames(path)) < 90 and 'of its 90 frames' in warned()[-1]


@pytest.mark.parametrize('with_pyav', [True, False])
def test_a_video_filmed_sideways_is_upright(tmp_path, monkeypatch, with_pyav):
    path, one = write_timed(tmp_path / 'phone.mp4', [0]), 1 << 16
    level, turned = (struct.pack('>5i', *m) for m in [(one, 0, 0, 0, one), (0, one, 0, -one, 0)])
    movie, track, rest = path.read_bytes().partition(b'tkhd')
    path.write_bytes(movie + track + rest.replace(level, turned, 1))
    if not with_pyav:
        monkeypatch.setitem(sys.modules, 'av', None)
    assert cv2.absdiff(frames(path)[0].image, np.rot90(walking(0), -1).copy()).mean() < 5


def test_a_single_photo_is_turned_by_its_exif_tag(tmp_path):
    exif = b'Exif\0\0MM\0*' + struct.pack('>IHHHIHHI', 8, 1, 274, 3, 1, 6, 0, 0)
    jpeg = cv2.imencode('.jpg', np.rot90(draw()).copy())[1].tobytes()
    segment = b'\xff\xe1' + struct.pack('>H', len(exif) + 2) + exif
    (path := tmp_path / 'PHOTO.JPG').write_bytes(jpeg[:2] + segment + jpeg[2:])
    assert cv2.absdiff(frames(path)[0].image, draw()).mean() < 5


@pytest.mark.parametrize(('gain', 'offset'), [(4, 0), (5, 29_000)])
def test_sixteen_bit_files_have_contrast(tmp_path, gain, offset):
    ramp = np.tile(np.arange(256, dtype=np.uint16), (8, 1))
    cv2.imwrite(str(tmp_path / '1.png'), ramp * gain + offset)
    assert frames(tmp_path)[0].image[..., 0] == pytest.approx(ramp, abs=2)


def test_without_pyav_videos_are_still_read_and_written(mot, tmp_path, colour_model, monkeypatch):
    monkeypatch.setitem(sys.modules, 'av', None)
    video, result = write_video(tmp_path / 'in.avi'), tmp_path / 'out.mp4'
    assert 'pip install av' in mot('track', video, '--model', colour_model, '-o', result).err
    assert stamps(result) == pytest.approx(np.arange(20) / 10)


@pytest.mark.parametrize(
    'content',
    [
        'frame,id,x_min,y_min,x_max,y_max,score\n3,7,10,20,40,80,0.5',
        'frame,id,x0,y0,x1,y1,conf\n3,7,10,20,40,80,0.5',
        'Frame;Track ID;Center X (px);Center Y (px);Width;Height;Score\n3;7;25;50;30;60;0,5',
        ',note,score,h,w,y,x,id,frame\n0,"a, b",0.5,60,30,20,10,7,3',
        'video frame id top left bottom right score\nclip 3 7 20 10 80 40 0.5',
        'frame,id,note,x,y,w,h,score\n3,7,a; b,10,20,30,60,0.5',
        '# frame,id,x1,y1,x2,y2,score\n3,7,10,20,40,80,0.5',
        'Run 2\nframe,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n3,7,10,20,30,60,0.5,1,2,3',
        'frame,id,cx,cy,w,h,conf,x,y,z\n3,7,25,50,30,60,0.5,1,2,3',
        'Bild,ID,links,oben,Breite,Höhe,Wert\n3,7,10,20,30,60,0.5',
        'frame,id,x,y,w,h,a,b,c,d,e,score\n3,7,10,20,30,60,9,9,9,9,9,0.5',
    ],
)
def test_columns_are_read_by_their_names(tmp_path, content):
    (path := tmp_path / 'boxes.csv').write_text(content, encoding='utf-8')
    table = read_table(path)
    row = np.c_[table.frames, table.ids, table.xyxy, table.scores]
    assert row.tolist() == [[3, 7, 10, 20, 40, 80, 0.5]]


def test_a_header_needs_no_id_and_may_name_classes(tmp_path):
    (path := tmp_path / 'boxes.csv').write_text('frame,label,x,y,w,h\n1,traffic light,1,2,3,4')
    boxes = frames(path)[0].detections.boxes
    assert (boxes.xyxy.tolist(), list(boxes.class_ids)) == ([[1, 2, 4, 6]], ['traffic light'])


@pytest.mark.parametrize(
    ('content', 'cause'),
    [
        ('1,10,20,30,60,0.5', 'looks like a score'),
        ('frame,id,cx,cy,w,h\n1,1,0.5,0.5,0.1,0.2', 'not fractions'),
        ('frame,id,u_centre,v_centre,w,h\n1,1,5,5,9,9', 'unknown: u_centre, v_centre'),
        ('frame,label,x,y,w,h\n1,K\ufffdse,1,1,5,5', 'save the file as UTF-8'),
        ('time,x1,y1,x2,y2,score\n1,1,5,5,9,1', 'does not name a frame'),
        ('score,frame,x1,y1,x2,y2\n1,1,5,5,9', 'line 2: found 5 columns'),
    ],
)
def test_columns_that_cannot_be_boxes_are_refused(tmp_path, content, cause):
    (path := tmp_path / 'boxes.csv').write_text(content, encoding='utf-8')
    with pytest.raises(InputError, match=cause):
        read_table(path)


@pytest.mark.parametrize(
    ('header', 'row', 'name'),
    [
        ('x_min,y_min,x_max,y_max,class_id,confidence,tracker_id,frame', '5,6,15,26,0,0.5,,1', '0'),
        ('frame,x1,y1,x2,y2,score,label,tracker_id', '1,5,6,15,26,0.5,cup,', 'cup'),
        ('frame,id,left,top,width,height,score,label', '1,NaN,5,6,10,20,0.5,cup', 'cup'),
        ('', '1,,5,6,10,20,0.5', None),
        ('frame,xmin,ymin,xmax,ymax,confidence,class,name', '1,5,6,15,26,0.5,0,person', 'person'),
        ('name,frame,x,y,w,h,conf,class', '001.jpg,1,5,6,10,20,0.5,3', '3'),
        ('frame,note,x,y,w,h,conf,class', '1,"says ""hi"",\n\n2,3",5,6,10,20,0.5,cup', 'cup'),
        ('frame,"my\nnote",x,y,w,h,conf,class', '1,24" screen,5,6,10,20,0.5,tv', 'tv'),
    ],
)
def test_tables_are_read_as_other_tools_write_them(header, row, name, tmp_path):
    (path := tmp_path / 'boxes.csv').write_text(f'{header}\n{row}\n{row}\n')
    table = read_table(path)
    assert table.xyxy.tolist() == [[5, 6, 15, 26]] * 2
    assert (table.scores.tolist(), table.ids.tolist()) == ([0.5] * 2, [-1] * 2)
    assert table.class_names is None if name is None else list(table.class_names) == [name] * 2


@pytest.mark.parametrize(
    ('name', 'step'),
    [
        (lambda n: f'{1_700_000_000 + n // 20}.{n % 20 * 50_000_000}', 0.05),
        (lambda n: f'{7 + n // 25}.{n % 25 * 40_000}', 0.04),
        (lambda n: f'{0.1 + n * 0.025:g}', 0.025),
    ],
)
def test_names_without_padding_keep_their_order_and_times(name, step, tmp_path):
    found = frames(write_images(tmp_path, map(name, range(30))))
    assert [frame.image.max() for frame in found] == list(range(30))
    assert np.diff([frame.header.nanoseconds for frame in found]) == pytest.approx(step * 1e9)


def test_a_png_beside_each_jpeg_does_not_double_the_frames(tmp_path, warned):
    for name in write_images(tmp_path, 'abc').glob('*.png'):
        name.with_suffix('.jfif').write_bytes(cv2.imencode('.jpg', draw())[1].tobytes())
    assert [frame.image.shape for frame in frames(tmp_path)] == [draw().shape] * 3
    assert 'a.png beside a.jfif' in warned()[0]


def test_avif_is_read_or_the_cause_is_named(tmp_path):
    if cv2.haveImageWriter('.avif'):
        cv2.imwrite(str(tmp_path / 'a.avif'), draw())
        assert np.abs(frames(tmp_path)[0].image - draw().astype(int)).mean() < 5
    (tmp_path / 'a.avif').write_bytes(b'\0\0\0\x1cftypavif')
    with pytest.raises(InputError, match='lacks its format'):
        frames(tmp_path)


def test_a_folder_of_an_unknown_format_names_it(tmp_path):
    (tmp_path / 'a.HEIC').touch()
    with pytest.raises(InputError, match=r'\.heic files.*convert'):
        frames(tmp_path)


@pytest.mark.parametrize('ending', ['tiff', 'webp', 'png'])
def test_every_page_of_a_file_is_a_frame(ending, tmp_path):
    path, pages = tmp_path / f'stack.{ending}', [walking(5 * n) for n in range(10)]
    if ending == 'tiff':
        cv2.imwritemulti(str(path), pages)
    elif hasattr(cv2, 'Animation'):
        animation = cv2.Animation()
        animation.frames, animation.durations = pages, [100] * 10
        cv2.imwriteanimation(str(path), animation)
    else:
        pytest.skip('this OpenCV writes no animations')
    for frame, page in zip(frames(path), pages, strict=True):
        assert np.abs(frame.image - page.astype(int)).mean() < 2
    with pytest.raises(InputError, match='holds 10 frames'):
        frames(tmp_path)
