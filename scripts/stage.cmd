@echo off
rem The script `stage` beside this file, for Windows. That one says what each line is for.
setlocal
if not defined DVC_ROOT set "DVC_ROOT=%~dp0.."
if defined PYTHONPATH (set "PYTHONPATH=%~dp0..\src;%PYTHONPATH%") else set "PYTHONPATH=%~dp0..\src"
set "PATH=%PATH%;%DVC_ROOT%\.venv\Scripts"
ectopy stage %*
exit /b %ERRORLEVEL%
